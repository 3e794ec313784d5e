package route

import (
	"context"
	"time"

	"github.com/cellpost/cellpost/internal/wake"
)

// A rush is a backlog that its link answers faster than a quick disk can claim
// it, so that the processor sets the pace. Publishing each status meanwhile
// would take a third of that, so the messages go first.

// longestGivingWay bounds how long one read of events waits for a rush to end.
const longestGivingWay = 100 * time.Millisecond

// rush notes that one goes on until the next commit is due.
func (r *Router) rush() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.rushUntil = time.Now().Add(quickCommit)
}

func (r *Router) giveWay(ctx context.Context) {
	for end := time.Now().Add(longestGivingWay); ; {
		r.mu.Lock()
		left := min(time.Until(r.rushUntil), time.Until(end))
		r.mu.Unlock()
		if left <= 0 || wake.After(ctx, left) != nil {
			return
		}
	}
}
