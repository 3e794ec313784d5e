// Package telemetry packs sensor readings into frames that each fit an SMS,
// decode alone, and can be neither read nor forged without the site's key. It
// does no I/O. docs/telemetry-format.md is its specification.
//
// A site calls Pack, Sealer.Seal and, for the text form, EncodeText. A hub calls
// Keyring.Open or OpenText, and then Seen.Add to tell a replay.
package telemetry

import (
	"fmt"
	"strings"
	"time"

	"github.com/cellpost/cellpost/internal/topic"
)

const (
	// maxPayload is the most octets that the payloads of one frame add up to.
	maxPayload = 64 << 10
	// MaxReadings is the most readings in one frame.
	MaxReadings = 500
	// maxLevels leaves a hub room for its own, since brokers drop a client for too deep a topic.
	maxLevels = 100
)

// Reading is one message of a sensor. At is carried to the second.
type Reading struct {
	Topic   string
	Payload []byte
	At      time.Time
}

// Check says why no frame can carry the reading.
func (r Reading) Check() error {
	if len(r.Payload) > maxPayload {
		return fmt.Errorf("a payload of %d bytes is more than the %d that a frame holds", len(r.Payload), maxPayload)
	}
	return checkTopic(r.Topic)
}

func checkTopic(name string) error {
	if strings.Count(name, "/") >= maxLevels {
		return fmt.Errorf("a topic can have at most %d levels", maxLevels)
	}
	return topic.CheckName(name)
}

// Clock is a site's clock as a frame is made. Each Reading.At is by the same
// clock, so that its age is right even if the date is not.
type Clock struct {
	Now          time.Time
	Synchronised bool
}

// Form is how a frame travels by SMS.
type Form uint8

const (
	// Binary is 8-bit data with no header.
	Binary Form = iota
	// Text is 7-bit text, for networks that damage binary SMS.
	Text
)

// Room returns how many octets of plaintext fit one SMS.
func (f Form) Room() int {
	if f == Text {
		return 160*6/8 - Overhead
	}
	return 140 - Overhead
}

// Parts returns how many SMS a plaintext of a length takes once it is sealed.
func (f Form) Parts(length int) int {
	switch {
	case length <= f.Room():
		return 1
	case f == Text:
		return (textEncoding.EncodedLen(length+Overhead) + 152) / 153
	}
	return (length + Overhead + 133) / 134
}
