package route

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/cellpost/cellpost/storage"
)

// A lane is the links that may send a message, in order of preference and
// joined by commas. The empty lane is shared by whichever links are the default
// when its turn comes, so a backlog outlives a modem's renaming.
const defaultLane = ""

// pinMark follows the one link that a message must stay on, before its lane.
const pinMark = ";"

func splitLane(lane string) (pin, links string) {
	if pin, links, pinned := strings.Cut(lane, pinMark); pinned {
		return pin, links
	}
	return "", lane
}

func (r *Router) carrierNames() string {
	var names []string
	for _, p := range r.ports {
		if p.Role == Carrier {
			names = append(names, p.Name)
		}
	}
	return cmp.Or(strings.Join(names, ", "), "none")
}

// linksOf returns those of a lane's links that the config still has.
func (r *Router) linksOf(lane string) []*Port {
	if lane == defaultLane {
		return slices.DeleteFunc(slices.Clone(r.ports), func(p *Port) bool { return !p.Default })
	}
	var ports []*Port
	for name := range strings.SplitSeq(cmp.Or(splitLane(lane)), ",") {
		if p := r.Port(name); p != nil && p.Role == Carrier {
			ports = append(ports, p)
		}
	}
	return ports
}

// serves reports whether it is p's turn in a lane: no link before it could send.
func (p *Port) serves(lane string) bool {
	if lane == defaultLane {
		return p.Default
	}
	p.r.mu.Lock()
	defer p.r.mu.Unlock()
	for _, other := range p.r.linksOf(lane) {
		if other == p {
			return true
		}
		if other.taking || other.starting {
			return false
		}
	}
	return false
}

func (p *Port) setTaking(taking bool) {
	p.r.mu.Lock()
	if p.taking {
		p.tookUntil = time.Now()
	}
	p.taking, p.starting = taking, false
	p.r.mu.Unlock()
	p.r.work.raise()
}

// demote moves a link to the end of a message's lane, so that the others get
// the next try, and returns how many links can take a turn, that one included.
func (r *Router) demote(m *storage.Message, name string) int {
	_, lane := splitLane(m.Lane)
	links := r.linksOf(lane)
	if len(links) < 2 || m.Sent > 0 {
		return 1
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	var names []string
	turns := 1
	for _, p := range links {
		if p.Name != name {
			names = append(names, p.Name)
			if p.taking {
				turns++
			}
		}
	}
	m.Lane = strings.Join(append(names, name), ",")
	return turns
}

// head returns the first ready messages of all the lanes that p serves.
func (c *change) head(p *Port, most int) ([]storage.Message, error) {
	lanes, err := c.Lanes()
	if err != nil {
		return nil, err
	}
	var head []storage.Message
	for _, lane := range lanes {
		if !p.serves(lane) {
			continue
		}
		ready, err := c.Ready(lane, most)
		if err != nil {
			return nil, err
		}
		head = append(ready, head...) // no copy for the only lane
	}
	// Among equals a message that has begun goes first, to keep its parts together.
	slices.SortFunc(head, func(a, b storage.Message) int {
		return cmp.Or(cmp.Compare(b.Priority, a.Priority), cmp.Compare(min(b.Sent, 1), min(a.Sent, 1)), cmp.Compare(a.Number, b.Number))
	})
	return head[:min(most, len(head))], nil
}
