package atcmd_test

import (
	"strings"
	"testing"

	"github.com/cellpost/cellpost/atcmd"
)

func TestAPreparedAcknowledgementIsCompletedOnlyByAcknowledge(t *testing.T) {
	for _, echo := range []bool{false, true} {
		talk(t, replies{"AT+CNMA": ok, "AT+CMGD=1": ok}, func(t *testing.T, c *atcmd.Conn, m *modem) {
			m.set(func() { m.echo = echo })
			is(t, c.Resync(t.Context()), nil)
			heard := func(during func()) string {
				before := m.input()
				during()
				return strings.TrimPrefix(m.input(), before)
			}
			prepare := func() { c.PrepareAcknowledge(t.Context()) }
			acknowledge := func() { is(t, c.Acknowledge(t.Context()), nil) }

			equal(t, heard(prepare), "AT+CN")
			equal(t, heard(prepare), "")
			equal(t, heard(acknowledge), "MA\r")
			equal(t, heard(acknowledge), "AT+CNMA\r")
			equal(t, strings.Count(m.traced(), "> AT+CNMA"), 2)

			prepare()
			equal(t, heard(func() { is(t, c.Delete(t.Context(), 1), nil) }), "\x1b\rAT\rAT+CMEE?\rAT+CMGD=1\r")
			equal(t, heard(acknowledge), "AT+CNMA\r")
		})
	}
}
