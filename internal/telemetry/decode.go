package telemetry

import (
	"bytes"
	"compress/flate"
	"encoding/binary"
	"io"
	"slices"
	"time"

	"github.com/cellpost/cellpost/internal/topic"
)

// decoder reads groups, and stops at the limits of a frame.
type decoder struct {
	reader
	now      int64
	topic    string
	size     int // of the payloads so far
	readings []Reading
}

func decode(plaintext []byte) (Clock, []Reading, error) {
	if len(plaintext) < preambleSize || plaintext[0]&^(flagUnsynchronised|flagDeflated) != 0 {
		return Clock{}, nil, ErrMalformed
	}
	d := decoder{reader: reader{rest: plaintext[preambleSize:]}, now: int64(binary.BigEndian.Uint32(plaintext[1:]))}
	if plaintext[0]&flagDeflated != 0 {
		var err error
		d.rest, err = io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(d.rest)), maxBody+1))
		d.require(err == nil && len(d.rest) <= maxBody)
	}
	for len(d.rest) > 0 {
		d.group()
	}
	if d.bad {
		return Clock{}, nil, ErrMalformed
	}
	return Clock{time.Unix(d.now, 0).UTC(), plaintext[0]&flagUnsynchronised == 0}, d.readings, nil
}

func (d *decoder) group() {
	d.topic = d.topic[:d.count(len(d.topic))]
	if n := d.count(2*topic.MaxBytes + 1); n%2 == 1 {
		name, ok := unpackName(d.take(n / 2))
		d.require(ok)
		d.topic += name
	} else {
		d.topic += string(d.take(n / 2))
	}
	group := make([]Reading, d.count(MaxReadings-len(d.readings)))
	if !d.require(len(group) > 0 && checkTopic(d.topic) == nil) {
		return
	}
	age := d.signed()
	for i, step := range append(d.column(len(group)-1), 0) {
		d.require(-maxAge <= age && age <= maxAge)
		group[i] = Reading{Topic: d.topic, Payload: []byte{}, At: time.Unix(d.now-age, 0).UTC()}
		age -= step
	}
	switch kind := d.count(kindNumber + maxFields); kind {
	case kindOctets:
		d.plain(group)
	case kindNumber:
		d.field(group)
	default:
		d.template(group, kind-kindNumber)
	}
	d.readings = append(d.readings, group...)
}

func (d *decoder) extend(r *Reading, more []byte) {
	if d.require(d.size+len(more) <= maxPayload) {
		d.size += len(more)
		r.Payload = append(r.Payload, more...)
	}
}

func (d *decoder) plain(group []Reading) {
	var previous []byte
	for i := range group {
		d.extend(&group[i], previous[:d.count(len(previous))])
		d.extend(&group[i], d.octets())
		previous = group[i].Payload
	}
}

func (d *decoder) template(group []Reading, fields int) {
	literals := make([][]byte, fields+1)
	for i := range literals {
		literals[i] = d.octets()
	}
	for n, literal := range literals {
		if n > 0 {
			d.field(group)
		}
		for i := range group {
			d.extend(&group[i], literal)
		}
	}
}

// field adds a number to each payload.
func (d *decoder) field(group []Reading) {
	places := d.column(len(group))
	scale := slices.Max(places)
	if !d.require(slices.Min(places) >= 0 && scale <= maxDigits) {
		return
	}
	for i, value := range d.column(len(group)) {
		d.extend(&group[i], decimal{value / pow10(scale-places[i]), places[i]}.appendTo(nil))
	}
}
