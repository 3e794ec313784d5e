package route

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestEventsWaitForARushToEndButNotForLong(t *testing.T) {
	for _, c := range []struct{ rush, wait time.Duration }{
		{0, 0},
		{20 * time.Millisecond, 19*time.Millisecond + quickCommit},
		{time.Second, longestGivingWay},
	} {
		synctest.Test(t, func(t *testing.T) {
			var r Router
			var link sync.WaitGroup
			defer link.Wait()
			began := time.Now()
			link.Go(func() {
				for ; time.Since(began) < c.rush; <-time.After(time.Millisecond) {
					r.rush()
				}
			})
			synctest.Wait()
			if r.giveWay(t.Context()); time.Since(began) != c.wait {
				t.Errorf("events waited %v for a rush of %v, want %v", time.Since(began), c.rush, c.wait)
			}
		})
	}
}
