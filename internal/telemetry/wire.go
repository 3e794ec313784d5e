package telemetry

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

func appendCount(b []byte, n int) []byte { return binary.AppendUvarint(b, uint64(n)) }

func appendOctets(b, octets []byte) []byte { return append(appendCount(b, len(octets)), octets...) }

// appendColumn writes the least value, and then each one's distance from it in
// as few bits as the largest needs.
func appendColumn(b []byte, values []int64) []byte {
	if len(values) == 0 {
		return b
	}
	least := slices.Min(values)
	b = binary.AppendVarint(b, least)
	if len(values) == 1 {
		return b
	}
	width := bits.Len64(uint64(slices.Max(values) - least))
	packed := make([]byte, (width*len(values)+7)/8)
	for at := range width * len(values) {
		bit := (values[at/width] - least) >> (width - 1 - at%width) & 1
		packed[at/8] |= byte(bit) << (7 - at%8)
	}
	return append(appendCount(b, width), packed...)
}

// reader takes values from the front of rest. After a fault it is empty and
// returns zeros, so that a caller need look only once.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) require(ok bool) bool {
	if !ok {
		r.rest, r.bad = nil, true
	}
	return !r.bad
}

func (r *reader) take(n int) []byte {
	if !r.require(n <= len(r.rest)) {
		return make([]byte, n)
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) count(most int) int {
	v, n := binary.Uvarint(r.rest)
	if !r.require(n > 0 && v <= uint64(most)) {
		return 0
	}
	r.take(n)
	return int(v)
}

func (r *reader) signed() int64 {
	v, n := binary.Varint(r.rest)
	if !r.require(n > 0 && -1<<62 < v && v < 1<<62) {
		return 0
	}
	r.take(n)
	return v
}

func (r *reader) octets() []byte { return r.take(r.count(maxPayload)) }

func (r *reader) column(n int) []int64 {
	if n == 0 {
		return nil
	}
	values := slices.Repeat([]int64{r.signed()}, n)
	if n == 1 {
		return values
	}
	width := r.count(62)
	packed := r.take((width*n + 7) / 8)
	for at := range width * n {
		values[at/width] += int64(packed[at/8]>>(7-at%8)&1) << (width - 1 - at%width)
	}
	return values
}
