package telemetry

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"math"
	"slices"
)

const (
	flagUnsynchronised = 1 << iota
	flagDeflated
)

// How a group writes its payloads. A template with n numbers is kindNumber+n.
const (
	kindOctets = iota
	kindNumber
)

const (
	preambleSize = 5
	maxAge       = math.MaxUint32
	maxBody      = 2 * maxPayload
)

type encoder struct {
	clock    Clock
	deflater *flate.Writer // large, so made only when it may help
}

// encode writes readings that are sorted by topic, and tries deflate if they
// take more than room.
func (e *encoder) encode(readings []Reading, room int) []byte {
	now := min(max(e.clock.Now.Unix(), 0), math.MaxUint32)
	b := binary.BigEndian.AppendUint32([]byte{0}, uint32(now))
	if !e.clock.Synchronised {
		b[0] |= flagUnsynchronised
	}
	previous, wordy := "", false
	for _, group := range runs(readings, func(a, b Reading) bool { return a.Topic == b.Topic }) {
		b = appendTopic(b, previous, group[0].Topic)
		b = appendTimes(b, now, group)
		payloads := encodePayloads(group)
		b = append(b, payloads...)
		previous, wordy = group[0].Topic, wordy || payloads[0] != kindNumber
	}
	if len(b) > room && wordy {
		if small := e.deflate(b); len(small) < len(b) {
			return small
		}
	}
	return b
}

func (e *encoder) deflate(plaintext []byte) []byte {
	out := bytes.NewBuffer(bytes.Clone(plaintext[:preambleSize]))
	out.Bytes()[0] |= flagDeflated
	if e.deflater == nil {
		e.deflater = must(flate.NewWriter(out, flate.BestCompression))
	} else {
		e.deflater.Reset(out)
	}
	if _, err := e.deflater.Write(plaintext[preambleSize:]); err != nil || e.deflater.Close() != nil {
		return plaintext
	}
	return out.Bytes()
}

func appendTopic(b []byte, previous, name string) []byte {
	shared := commonPrefix([]byte(previous), []byte(name))
	rest := name[shared:]
	b = appendCount(b, shared)
	if packed, ok := packName(rest); ok && len(packed) < len(rest) {
		return append(appendCount(b, 2*len(packed)+1), packed...)
	}
	return append(appendCount(b, 2*len(rest)), rest...)
}

func appendTimes(b []byte, now int64, group []Reading) []byte {
	age := func(i int) int64 { return min(max(now-group[i].At.Unix(), -maxAge), maxAge) }
	steps := make([]int64, len(group)-1)
	for i := range steps {
		steps[i] = age(i) - age(i+1)
	}
	return appendColumn(binary.AppendVarint(appendCount(b, len(group)), age(0)), steps)
}

// encodePayloads returns the shorter of the ways to write a group's payloads.
func encodePayloads(group []Reading) []byte {
	b := []byte{kindOctets}
	var previous []byte
	for _, r := range group {
		shared := commonPrefix(previous, r.Payload)
		b = appendOctets(appendCount(b, shared), r.Payload[shared:])
		previous = r.Payload
	}
	if numbers, ok := encodeNumbers(group); ok && len(numbers) <= len(b) {
		return numbers
	}
	return b
}

// encodeNumbers writes payloads that differ only in their numbers.
func encodeNumbers(group []Reading) (b []byte, ok bool) {
	template, first := splitNumbers(group[0].Payload)
	if len(first) == 0 || len(first) > maxFields {
		return nil, false
	}
	fields := make([][]decimal, len(first))
	for _, r := range group {
		literals, numbers := splitNumbers(r.Payload)
		if !slices.EqualFunc(literals, template, bytes.Equal) {
			return nil, false
		}
		for i, n := range numbers {
			fields[i] = append(fields[i], n)
		}
	}
	if len(fields) == 1 && len(template[0])+len(template[1]) == 0 {
		return appendField([]byte{kindNumber}, fields[0]), true
	}
	b = []byte{byte(kindNumber + len(fields))}
	for _, literal := range template {
		b = appendOctets(b, literal)
	}
	for _, field := range fields {
		b = appendField(b, field)
	}
	return b, true
}

func appendField(b []byte, field []decimal) []byte {
	places, values := make([]int64, len(field)), make([]int64, len(field))
	for i, d := range field {
		places[i] = d.places
	}
	scale := slices.Max(places)
	for i, d := range field {
		values[i] = d.digits * pow10(scale-d.places)
	}
	return appendColumn(appendColumn(b, places), values)
}

func commonPrefix(a, b []byte) (n int) {
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return n
}

// Heartbeat returns a plaintext with no readings, which only shows that the site is alive.
func Heartbeat(clock Clock) []byte { return (&encoder{clock: clock}).encode(nil, preambleSize) }
