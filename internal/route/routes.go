package route

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/internal/glob"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/sms"
)

// requestLink is where routes see every send request come from.
const requestLink = "mqtt"

// envelope is what routes look at.
type envelope struct {
	link     string
	from, to sms.Address
	text     string
}

// hop is one way on for a message: to a publisher, or as an SMS by the links in via.
type hop struct {
	publisher  *Port
	via        []string // none: the default links
	to         sms.Address
	keepSender bool
}

// hops applies the routes. byDefault says that the message is to go the way it
// would with no route, as well or instead.
func (r *Router) hops(e envelope) (hops []hop, byDefault bool) {
	for _, route := range r.Routes {
		if !route.From.Match(e.link) || !route.Sender.MatchAddress(e.from) ||
			!route.Recipient.MatchAddress(e.to) || !route.Text.Match(e.text) {
			continue
		}
		h, ok := r.hopOf(route, e)
		if !ok {
			continue
		}
		if hops = append(hops, h); !route.Continue {
			return hops, false
		}
	}
	return hops, true
}

// SendOnce is Send to one recipient, without the copies that routes with continue
// would add. It is for a link that has to count what it sends.
func (tx Tx) SendOnce(q message.Request, to sms.Address) ([]message.Status, error) {
	r := tx.c.r
	if hops := r.hopsOfRequest(q, to); len(hops) > 1 {
		// Those before the last are the copies, and a via of its own keeps the routes off it.
		last := hops[len(hops)-1]
		to, q.Via = last.to, last.via
		if len(q.Via) == 0 {
			for _, p := range r.linksOf(defaultLane) {
				q.Via = append(q.Via, p.Name)
			}
		}
	}
	q.To = []sms.Address{to}
	return tx.Send(q)
}

// hopOf is false if the route has nowhere to take this message.
func (r *Router) hopOf(route config.Route, e envelope) (hop, bool) {
	h := hop{to: e.to, keepSender: route.KeepSender}
	redirected := route.ForwardTo != (sms.Address{})
	if redirected {
		h.to = route.ForwardTo
	}
	// Back to its sender is how two gateways would keep each other busy for ever.
	sendable := h.to != (sms.Address{}) && !h.to.IsAlphanumeric() && (e.link == requestLink || !h.to.Matches(e.from))
	if len(route.Via) == 0 {
		return h, sendable
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	var able bool      // one of the links so far could send it now
	var fallback *Port // a webhook or mail server that is down, for if nothing later is up
	for _, name := range route.Via {
		switch p := r.Port(name); {
		case p == nil || p.Role == Listener:
		case p.Role == Notifier && e.link == requestLink:
		case p.Role == Notifier && !able && !p.state.Up:
			fallback = cmp.Or(fallback, p)
		case name == e.link && (!redirected || p.Role == Publisher):
		case p.takesEvents() && !able:
			return hop{publisher: p}, true
		case p.Role == Carrier && sendable:
			h.via, able = append(h.via, name), able || p.taking || p.starting
		}
	}
	if fallback != nil && !able {
		return hop{publisher: fallback}, true
	}
	return h, len(h.via) > 0
}

// laneFor returns the lane of those links in via that may send to a number.
func (r *Router) laneFor(via []string, to sms.Address) (string, *message.Error) {
	var names []string
	for _, name := range via {
		if p := r.Port(name); p == nil || p.Role != Carrier {
			return "", &message.Error{Code: message.CodeNoRoute, Message: fmt.Sprintf(
				"via names %.40q, but the links that send SMS are: %s", name, r.carrierNames())}
		}
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	lane := strings.Join(names, ",")
	if len(r.linksOf(lane)) == 0 {
		return "", &message.Error{Code: message.CodeNoRoute, Message: "no link can send SMS: add a [modem.NAME] or [smsc.NAME] table to the config"}
	}
	return r.narrow(lane, to)
}

// narrow leaves out of a lane the links that may not send to a number.
func (r *Router) narrow(lane string, to sms.Address) (string, *message.Error) {
	links := r.linksOf(lane)
	var names, denied []string
	for _, p := range links {
		if p.allowsRecipient(to) {
			names = append(names, p.Name)
		} else {
			denied = append(denied, p.Name)
		}
	}
	switch {
	case len(denied) == 0:
		return lane, nil
	case len(names) == 0:
		return "", &message.Error{Code: message.CodeDenied, Message: fmt.Sprintf(
			"allow_recipients or deny_recipients of %s forbids sending to %s", strings.Join(denied, ", "), to)}
	}
	return strings.Join(names, ","), nil
}

func (p *Port) allowsRecipient(a sms.Address) bool {
	return allowed(a, p.Policy.AllowRecipients, p.Policy.DenyRecipients)
}

func (p *Port) allowsSender(a sms.Address) bool {
	return allowed(a, p.Policy.AllowSenders, p.Policy.DenySenders)
}

func allowed(a sms.Address, allow, deny []glob.Pattern) bool {
	matches := func(p glob.Pattern) bool { return p.MatchAddress(a) }
	return (len(allow) == 0 || slices.ContainsFunc(allow, matches)) && !slices.ContainsFunc(deny, matches)
}
