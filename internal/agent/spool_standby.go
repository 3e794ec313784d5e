package agent

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/cellpost/cellpost/internal/backoff"
	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/internal/control"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/route"
	"github.com/cellpost/cellpost/internal/wake"
	"github.com/cellpost/cellpost/storage"
)

// slowOpen is when a spool that is still being opened gets a mention in health.
const slowOpen = 5 * time.Second

var (
	errReopen  = errors.New("the spool has to be opened anew")
	errOpening = errors.New("it is being salvaged or upgraded")
)

func isDiskFault(err error) bool {
	return errors.Is(err, storage.ErrDisk) || errors.Is(err, syscall.EROFS) || errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EIO)
}

// open sets the spool and the control socket, and stands by for as long as the
// disk won't have them. If ctx ends first, the spool is nil.
func (p *process) open(ctx context.Context) error {
	cfg := p.Active.Config
	if p.reloader != nil {
		cfg, _ = p.reloader.next(func() {})
	}
	standby, shown := newStage(ctx), ""
	defer func() { standby.stop() }()
	show := func(cause error) {
		if cause.Error() != shown {
			standby.stop()
			standby, shown = newStage(ctx), cause.Error()
			standby.start(func(ctx context.Context) { p.standBy(ctx, cfg, cause) })
		}
	}
	if pause := p.damage.pause; pause > 0 {
		p.damage.pause = 0
		show(p.damage.cause)
		if wake.After(ctx, pause) != nil {
			p.spool = nil
			return nil //nolint:nilerr // a stop is no failure
		}
	}
	// A folder that goes missing has been unmounted, perhaps for fsck. A new spool
	// in its place would be hidden, with all that it had acknowledged, by the mount.
	existed := p.reloader != nil
	for retry := backoff.New(500*time.Millisecond, 10*time.Second); ; {
		began, opened := time.Now(), make(chan error, 1)
		go func() { opened <- p.tryOpen(ctx, cfg.DataDir, existed) }()
		var err error
		select {
		case err = <-opened:
		case <-time.After(slowOpen):
			show(errOpening)
			err = <-opened
		}
		if !isDiskFault(err) {
			return err
		}
		show(err)
		existed = existed || hasFiles(cfg.DataDir)
		// A salvage that ran out of room is not to wear the card out.
		if wake.After(ctx, max(retry.Next(), min(10*time.Since(began), 10*time.Minute))) != nil {
			return nil //nolint:nilerr // a stop is no failure
		}
	}
}

func hasFiles(dir string) bool {
	files, err := os.ReadDir(dir)
	return !errors.Is(err, fs.ErrNotExist) && (err != nil || len(files) > 0)
}

func (p *process) tryOpen(ctx context.Context, dir string, existed bool) error {
	p.spool = nil
	if existed && !hasFiles(dir) {
		return fmt.Errorf("%w: %s has gone; mount it again, or restart the agent for a new spool", storage.ErrDisk, dir)
	}
	// A signal in the middle of a start is no failure.
	spool, err := storage.Open(context.WithoutCancel(ctx), dir)
	if err != nil {
		return err
	}
	if p.server, err = control.Listen(dir); err != nil {
		return errors.Join(err, spool.Close())
	}
	p.spool = spool
	return nil
}

// standBy runs only the broker's link, on a spool that takes nothing, so that
// health says why. The other links would act on what an empty spool tells them.
func (p *process) standBy(ctx context.Context, cfg config.Config, cause error) {
	p.ready.Do(func() { notify(daemon.SdNotifyReady) })
	spool, err := storage.Standby(ctx, cause)
	if err != nil {
		p.Logger.Error("can't stand by", "cause", errors.Join(cause, err))
		return
	}
	defer spool.Close()
	a, plans, err := p.build(ctx, cfg, spool)
	if err != nil {
		return // only ctx can fail it
	}
	_ = a.Probe(ctx) // its failure is what the log and health show

	links := newStage(ctx)
	defer links.stop()
	var publishers []string
	for _, plan := range plans {
		if plan.spec.Role == route.Publisher {
			publishers = append(publishers, plan.spec.Name)
		} else {
			a.Port(plan.spec.Name).SetHealth(message.LinkHealth{Error: "waiting for the spool"})
		}
	}
	for _, name := range publishers {
		links.start(a.links[name].Run)
	}
	if interval, err := daemon.SdWatchdogEnabled(false); err == nil && interval > 0 {
		(&watchdog{health: a.Health, feed: notify, logger: a.Logger}).run(ctx, interval)
	}
	<-ctx.Done()
}
