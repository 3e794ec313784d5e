package telemetry

import (
	"cmp"
	"slices"
	"sort"
)

// mostToArrange bounds the topics for which Pack tries a second, quadratic, arrangement.
const mostToArrange = 32

// Packed is the content of one frame.
type Packed struct {
	Plaintext []byte
	// Readings are indexes into what Pack was given, in rising order.
	Readings []int
	// Parts is how many SMS it takes: 1, but for a large reading that goes alone.
	Parts int
}

// Pack spreads readings over as few frames as it can find. Those of one topic
// keep their order, within a frame and from one frame to the next. It fails only
// if a reading's Check does.
func Pack(readings []Reading, form Form, clock Clock) ([]Packed, error) {
	order := make([]int, len(readings))
	for i, r := range readings {
		if err := r.Check(); err != nil {
			return nil, err
		}
		order[i] = i
	}
	p := packer{readings: readings, form: form, encoder: encoder{clock: clock}}
	p.sort(order)
	frames := p.fill(order)
	if topics := p.byTopic(order); len(frames) > 2 && len(topics) > 1 && len(topics) <= mostToArrange {
		if other := p.arrange(topics); len(other) < len(frames) {
			frames = other
		}
	}
	packed := make([]Packed, len(frames))
	for i, frame := range frames {
		plaintext := p.encode(p.pick(frame), form.Room())
		packed[i] = Packed{plaintext, slices.Sorted(slices.Values(frame)), form.Parts(len(plaintext))}
	}
	return packed, nil
}

// packer works on lists of indexes into readings.
type packer struct {
	encoder
	readings []Reading
	form     Form
}

func (p *packer) sort(list []int) {
	slices.SortFunc(list, func(a, b int) int {
		return cmp.Or(cmp.Compare(p.readings[a].Topic, p.readings[b].Topic), a-b)
	})
}

func (p *packer) byTopic(sorted []int) [][]int {
	return runs(sorted, func(a, b int) bool { return p.readings[a].Topic == p.readings[b].Topic })
}

func (p *packer) pick(list []int) []Reading {
	picked := make([]Reading, len(list))
	for i, at := range list {
		picked[i] = p.readings[at]
	}
	return picked
}

func (p *packer) fits(list []int) bool {
	total := 0
	for _, at := range list {
		total += len(p.readings[at].Payload)
	}
	room := p.form.Room()
	return len(list) <= MaxReadings && total <= maxPayload && len(p.encode(p.pick(list), room)) <= room
}

// fill cuts a sorted list wherever a frame is full.
func (p *packer) fill(list []int) (frames [][]int) {
	for len(list) > 0 {
		n, tooMany := 1, 2
		for tooMany <= len(list) && p.fits(list[:tooMany]) {
			n, tooMany = tooMany, 2*tooMany
		}
		n += sort.Search(min(tooMany-1, len(list))-n, func(i int) bool { return !p.fits(list[:n+i+1]) })
		frames, list = append(frames, list[:n]), list[n:]
	}
	return frames
}

// arrange fills frames with one topic each, which spares repeating its name,
// and then lets what is left of the topics share frames.
func (p *packer) arrange(topics [][]int) (frames [][]int) {
	var shared [][]int
next:
	for _, list := range topics {
		own := p.fill(list)
		rest := own[len(own)-1]
		frames = append(frames, own[:len(own)-1]...)
		for i := range shared {
			if both := slices.Concat(shared[i], rest); p.fits(both) {
				shared[i] = both
				continue next
			}
		}
		shared = append(shared, rest)
	}
	return append(frames, shared...)
}

// runs cuts a list between neighbours that are not alike.
func runs[T any](list []T, alike func(a, b T) bool) (cut [][]T) {
	for len(list) > 0 {
		n := 1
		for n < len(list) && alike(list[n-1], list[n]) {
			n++
		}
		cut, list = append(cut, list[:n]), list[n:]
	}
	return cut
}
