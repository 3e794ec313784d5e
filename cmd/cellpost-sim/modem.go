package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cellpost/cellpost/internal/sim/network"
	"github.com/cellpost/cellpost/internal/sim/serialserver"
	"github.com/cellpost/cellpost/internal/sim/simmodem"
	"github.com/cellpost/cellpost/internal/wake"
	"github.com/cellpost/cellpost/sms"
)

// reopenPause lies between attempts to get a lost UART back.
const reopenPause = time.Second

var validPIN = regexp.MustCompile(`^(\d{4,8})?$`)

type modemCmd struct {
	Link    string   `xor:"where" placeholder:"PATH" help:"Play it on a pseudo-terminal, and make PATH a symlink to that."`
	Port    string   `xor:"where" placeholder:"DEVICE" help:"Play it on a real UART, with three wires."`
	RFC2217 string   `name:"rfc2217" xor:"where" placeholder:"ADDR" help:"Play it behind a serial server on a loopback address such as 127.0.0.1:2217, with control lines and BREAK."`
	Baud    int      `default:"115200" help:"The line's speed. Except with --port, 0 is as fast as can be."`
	Number  string   `default:"+447700900001" help:"The modem's own number."`
	PIN     string   `name:"pin" placeholder:"DIGITS" help:"Lock the SIM with this PIN."`
	Modes   []string `default:"pdu,text,block" help:"The modes that it has."`
	Family  string   `default:"generic" help:"Identify and behave as this family of modems is reported to, such as sim800 or huawei."`
	Fault   []string `sep:"none" placeholder:"NAME[=VALUE]" help:"Start with this fault; may be repeated. \"cellpost-sim faults\" lists them."`

	faults simmodem.Faults
}

func (*modemCmd) Help() string {
	return `Every other number is a phone, and what it receives is printed. Standard input takes the lines below; the modem keeps running when it ends.

` + indent(modemHelp) + `
Example:

	cellpost-sim modem --link /tmp/modem --pin 1234 --fault sim-busy=5s`
}

func (c *modemCmd) Validate() error {
	if c.Link == "" && c.Port == "" && c.RFC2217 == "" {
		return errors.New("give --link PATH for a pseudo-terminal, --port DEVICE for a UART, or --rfc2217 ADDR for a serial server")
	}
	for _, mode := range c.Modes {
		if err := oneOf("--modes", mode, simmodem.Modes()); err != nil {
			return err
		}
	}
	if err := oneOf("--family", c.Family, simmodem.Families()); err != nil {
		return err
	}
	if _, err := sms.ParseNumber(c.Number); err != nil {
		return fmt.Errorf("--number: %w", err)
	}
	if !validPIN.MatchString(c.PIN) {
		return errors.New("--pin takes 4 to 8 digits")
	}
	if c.Baud < 0 || c.Baud == 0 && c.Port != "" {
		return errors.New("--baud takes a speed such as 115200")
	}
	for _, spec := range c.Fault {
		if err := c.faults.Set(spec); err != nil {
			return fmt.Errorf("--fault: %w", err)
		}
	}
	return nil
}

func oneOf(flag, value string, choices []string) error {
	if slices.Contains(choices, value) {
		return nil
	}
	return fmt.Errorf("%s cannot be %.40q: choose from %s", flag, value, strings.Join(choices, ", "))
}

func (c *modemCmd) Run(ctx context.Context, s *streams) error {
	con := &modemConsole{console: console{streams: s}}
	con.network = network.New(network.Options{Zone: time.Local, OnMessage: con.show, Forget: true})
	defer con.network.Close()

	config := simmodem.Config{Number: c.Number, PIN: c.PIN, Modes: c.Modes, Family: c.Family, Faults: c.faults}
	if c.Port == "" {
		config.Baud = c.Baud // a UART sets its own pace
	}
	con.modem = simmodem.New(con.network, config)

	where := c.Link + c.Port
	switch {
	case c.RFC2217 != "":
		server, err := serialserver.Listen(c.RFC2217, con.modem.Port)
		if err != nil {
			return fmt.Errorf("--rfc2217: %w", err)
		}
		defer server.Close()
		where = server.URL()
	case c.Link != "":
		if err := con.modem.ListenPTY(c.Link); err != nil {
			return err
		}
	default:
		port, err := openUART(c.Port, c.Baud)
		if err != nil {
			return fmt.Errorf("open %s at %d baud: %w", c.Port, c.Baud, err)
		}
		var serving sync.WaitGroup
		defer serving.Wait()
		serving.Go(func() { c.serveUART(ctx, con.modem, port) })
	}
	con.say("The modem %s is on %s. Type \"help\" for what it takes here.", con.modem.Number(), where)
	con.run(ctx, modemHelp, con.obey)
	return nil
}

// serveUART opens the port again whenever it is lost or the modem is replugged.
func (c *modemCmd) serveUART(ctx context.Context, m *simmodem.Modem, port io.ReadWriteCloser) {
	for err := error(nil); ; port, err = openUART(c.Port, c.Baud) {
		if err == nil {
			_ = m.Serve(ctx, port) // however it ends, the cure is to open it again
			port.Close()
		}
		if wake.After(ctx, reopenPause) != nil {
			return
		}
	}
}

type faultsCmd struct{}

func (*faultsCmd) Run(s *streams) error {
	var rows [][]string
	for _, f := range simmodem.Catalogue() {
		if f.Value != "" {
			f.Name += "=" + f.Value
		}
		rows = append(rows, []string{f.Name, f.Help})
	}
	s.out.Table(rows)
	return s.out.Err()
}
