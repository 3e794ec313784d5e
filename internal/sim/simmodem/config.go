package simmodem

import (
	"cmp"
	"time"

	"github.com/cellpost/cellpost/internal/sim/simblock"
)

// The modes of GSM 07.05.
const (
	ModePDU   = "pdu"
	ModeText  = "text"
	ModeBlock = "block"
)

// Modes returns the names that [Config.Modes] takes.
func Modes() []string { return []string{ModePDU, ModeText, ModeBlock} }

// Config describes a modem and its SIM. Every field has a default.
type Config struct {
	Number string // default +447700900001
	Baud   int    // pace of the line in each direction, at ten bits a byte; 0 is unpaced
	PIN    string // asked for after each start; empty for none
	PUK    string // default 12345678

	// Family is one of [Families]; any other name is "generic". It gives the modem
	// its identification, vendor commands, power key times and habitual faults.
	Family    string
	FixedBaud int           // a terminal with lines that is set to another speed gets garbage; 0 takes any
	BootTime  time.Duration // from a pin starting it until it answers; default the family's
	StartOff  bool          // it is off until the power key is pressed
	NeedsKey  bool          // it stays off when its supply comes back
	Seed      uint64        // of Faults.Corrupt

	// Modes are those of ModePDU, ModeText and ModeBlock that it has; default all.
	Modes []string
	Block simblock.Options // but for its Faults, which BlockFaults gives
	// Charsets are those of [Charsets] that it has; default all. It starts in the first.
	Charsets []string

	Manufacturer, Model, Firmware string
	IMEI, IMSI, ICCID             string // by default made from Number
	Operator                      string

	// Capacity overrides the slots of SM (30), ME (100), SR (50) or BM (20).
	Capacity   map[Store]int
	AckTimeout time.Duration // for +CNMA; default 15 s
	SendTime   time.Duration // what the radio takes to send one message
	Banner     []string      // printed by a restart; default the family's

	Faults Faults // in force from the start
	// OnCommand sees each command line. It must not block or call the Modem.
	OnCommand func(line string)
}

func (c Config) withDefaults(f family) Config {
	c.Number = cmp.Or(c.Number, "+447700900001")
	tail := "000000"
	for _, r := range c.Number {
		if isDigit(byte(r)) {
			tail = tail[1:] + string(r)
		}
	}
	c.PUK = cmp.Or(c.PUK, "12345678")
	c.Manufacturer = cmp.Or(c.Manufacturer, f.manufacturer)
	c.Model = cmp.Or(c.Model, f.model)
	c.BootTime = cmp.Or(c.BootTime, f.key.boot)
	c.Firmware = cmp.Or(c.Firmware, "1.0")
	c.IMEI = cmp.Or(c.IMEI, "00101000"+tail+"0")
	c.IMSI = cmp.Or(c.IMSI, testNetwork+"0000"+tail)
	c.ICCID = cmp.Or(c.ICCID, "8900101000000"+tail+"0")
	c.Operator = cmp.Or(c.Operator, "Simulated Network")
	c.AckTimeout = cmp.Or(c.AckTimeout, 15*time.Second)
	if len(c.Modes) == 0 {
		c.Modes = Modes()
	}
	if len(c.Charsets) == 0 {
		c.Charsets = Charsets()
	}
	if c.Banner == nil {
		c.Banner = f.banner
	}
	return c
}
