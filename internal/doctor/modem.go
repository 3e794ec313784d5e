package doctor

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/modem"
)

// The words of modem.Status that the checks tell apart.
const (
	simReady  = "ready"
	simBusy   = "busy"
	searching = "searching"
)

const (
	managerFix = `run "sudo systemctl disable --now ModemManager", or give the modem ID_MM_DEVICE_IGNORE=1 in a udev rule`
	antennaFix = `check that the antenna is on the MAIN socket, and aim it with "cellpost doctor --watch"`
)

// visit is what was learnt of a modem, from the agent or from the modem itself.
type visit struct {
	modem.Status
	config  config.Modem
	running bool
	healing string

	portFault, modemFault, simFault string
	centreUnread                    bool
}

// absent is how the port of a modem that is switched off fails.
var absent = regexp.MustCompile(`no such port|no port looks like|does not answer`)

// orPowerKey adds to the fix for a modem that may only be switched off.
func (v visit) orPowerKey(fix string) string {
	if !v.running && (v.config.HAT != "" || v.config.Power.Key.Name != "") {
		return "start the agent, which presses the power key; or " + fix
	}
	return fix
}

func aboutSupply(warning string) bool { return strings.Contains(warning, "-VOLTAGE") }

// judgeModem skips the checks that an earlier failure leaves without meaning.
func (e *exam) judgeModem(v visit) []Result {
	port := e.judgePort(v)
	results := []Result{port}
	results = append(results, e.judgeConsole(v)...)
	skip := func(why string, checks ...Check) []Result {
		for _, c := range checks {
			results = append(results, c.skip(why))
		}
		return ofLink(v.config.Name, results...)
	}
	if port.Outcome == Failed && (!v.running || v.portFault != "") {
		return skip("needs the port", Modem, Supply, SIM, Network, Signal, SMSC)
	}

	supply, others := Supply.okf("no voltage warning from the modem"), []Result{}
	if !v.running {
		supply.Detail += " during this check"
	}
	for _, w := range v.Warnings {
		if aboutSupply(w) {
			supply = Supply.explain(Failed, w, "give the modem a supply that holds up under bursts of 2 A")
		} else {
			others = append(others, Modem.explain(Warning, w, logFix))
		}
	}
	if v.modemFault != "" {
		fault := Modem.explain(Failed, v.modemFault, "check its power, the wiring, the port and the baud rate")
		if v.healing != "" {
			fault.Detail += " (the agent has tried: " + v.healing + ")"
		}
		fault.Fix = v.orPowerKey(fault.Fix)
		if results = append(append(results, fault), others...); supply.Outcome == OK {
			supply = Supply.skip("needs the modem")
		}
		results = append(results, supply)
		return skip("needs the modem", SIM, Network, Signal, SMSC)
	}
	identity := list(cmp.Or(v.Model, "it answers"), labelled("firmware", v.Firmware), labelled("IMEI", v.IMEI))
	sim := judgeSIM(v)
	results = slices.Concat(results, []Result{Modem.okf("%s", identity)}, others, []Result{supply, sim})
	if v.SIMState != simReady && v.SIMState != "" {
		return skip("needs the SIM", Network, Signal, SMSC)
	}
	return ofLink(v.config.Name, append(results, judgeNetwork(v), judgeSignal(v.SignalDBm), judgeCentre(v))...)
}

func (e *exam) judgePort(v visit) Result {
	name := cmp.Or(v.Port, v.config.Port)
	others := e.System.holders(name)
	if v.running && v.portFault == "" {
		others = slices.DeleteFunc(others, func(p process) bool { return strings.HasPrefix(p.name, "cellpost") })
	}
	switch managed := e.System.modemManagerWants(name); {
	case len(others) > 0:
		p, fix := others[0], "stop that program, or choose another port"
		if p.name == modemManager {
			fix = managerFix
		} else if strings.HasSuffix(p.name, "getty") {
			fix = "take the login prompt off the port, as the console check says"
		}
		return Port.fail(fmt.Sprintf("%s is held by %s (process %d)", name, p.name, p.pid), fix)
	case v.portFault != "":
		text := strings.TrimPrefix(strings.TrimPrefix(v.portFault, modem.ErrNoPort.Error()+": "), "opening ")
		r := Port.explain(Failed, text, `run "sudo cellpost doctor" to see more, and check port in the config`)
		if strings.Contains(text, `"`+modemManager+`"`) || managed && strings.Contains(text, "in use") {
			r.Fix = managerFix
		} else if absent.MatchString(text) {
			r.Fix = v.orPowerKey(r.Fix)
		}
		return r
	case managed:
		return Port.warn("ModemManager is running, and may take "+name+" at any time", managerFix)
	}
	if v.Baud > 0 {
		name = fmt.Sprintf("%s at %d baud", name, v.Baud)
	}
	if v.running {
		return Port.okf("%s, held by the agent", name)
	}
	return Port.okf("%s, free", name)
}

func (e *exam) judgeConsole(v visit) (results []Result) {
	port := cmp.Or(v.Port, v.config.Port)
	unfound := port == modem.AutoPort
	if unfound {
		port = "/dev/serial0" // a search passes over the header's UART while it is a console
	}
	if !strings.HasPrefix(port, "/") {
		return []Result{Console.skip("not a port of this device")}
	}
	for _, text := range e.System.Advice(port) {
		r := Console.explain(Failed, text, `run "cellpost provision" on the boot partition`)
		if unfound || strings.Contains(text, "mini UART") { // which works, most of the time
			r.Outcome = Warning
		}
		results = append(results, r)
	}
	switch {
	case results != nil:
		return results
	case v.portFault != "":
		return []Result{Console.skip("needs the port")}
	}
	return []Result{Console.okf("no serial console or login prompt on the port")}
}

func judgeSIM(v visit) Result {
	switch state := v.SIMState; {
	case state == simReady:
		return SIM.okf("ready")
	case state == "":
		return SIM.skip("the modem does not say")
	case state == simBusy:
		return SIM.fail("still busy", "wait a minute after power-on and try again; if it stays busy, reseat the SIM")
	case v.simFault != "":
		return SIM.explain(Failed, v.simFault, "try the SIM in a phone, and check pin in the config")
	case state == "missing":
		return SIM.fail("the modem finds no SIM", "switch it off, and check that one is seated the right way round")
	case state == "faulty":
		return SIM.fail("the modem cannot read the SIM", "clean its contacts, or try it in a phone")
	case state == "pin required" && v.config.PIN != "":
		return SIM.warn("it wants its PIN, which only the agent enters", "start the agent, and run the doctor again")
	case state == "pin required":
		return SIM.fail("it wants a PIN, and the config has none", "set pin in [modem."+v.config.Name+"]")
	case state == "puk required":
		return SIM.fail("it is blocked", "put it in a phone and enter the PUK from your carrier")
	default:
		return SIM.fail("the SIM or the modem is locked ("+state+")", "ask whoever supplied it for the code")
	}
}

func judgeNetwork(v visit) Result {
	switch r := v.Registration; {
	case r == "":
		return Network.skip("the modem does not say")
	case strings.HasPrefix(r, "home"), strings.HasPrefix(r, "roaming"):
		return Network.okf("%s", list("registered", v.Operator, r, v.Technology))
	case r == "denied", r == "emergency only":
		return Network.fail("the network refuses this SIM ("+r+")", "ask the carrier whether the SIM is active, and may be used here and in this modem")
	case r == searching:
		return Network.fail("still searching for a network", "check the antenna, the coverage, and that the carrier still runs a network that this modem can use")
	default:
		return Network.fail("not registered", `check the antenna and that the SIM is active; "cellpost at AT+CFUN=1" ends flight mode`)
	}
}

func judgeSignal(dBm int) Result {
	detail := fmt.Sprintf("%d dBm, %s", dBm, qualityOf(dBm))
	switch qualityOf(dBm) {
	case NoSignal:
		return Signal.fail("no signal", antennaFix)
	case Unusable:
		return Signal.fail(detail, antennaFix)
	case Weak:
		return Signal.warn(detail, `move the antenna higher or to a window, with "cellpost doctor --watch" as a guide`)
	default:
		return Signal.okf("%s", detail)
	}
}
