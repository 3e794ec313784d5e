// Package agent wires the spool, the middle and the links into a running gateway.
package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/cellpost/cellpost/internal/alert"
	"github.com/cellpost/cellpost/internal/clock"
	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/internal/control"
	"github.com/cellpost/cellpost/internal/idle"
	"github.com/cellpost/cellpost/internal/link"
	"github.com/cellpost/cellpost/internal/monitor"
	"github.com/cellpost/cellpost/internal/route"
	"github.com/cellpost/cellpost/storage"
)

// Options are what the agent needs besides its config.
type Options struct {
	Version string
	Logger  *slog.Logger
	// Active says where the config came from. Without it, none can be pushed.
	Active config.Active
	// Level, if set, is the Logger's, and follows the config in use.
	Level *slog.LevelVar
	// Trace logs each dialogue whatever a pushed config says.
	Trace bool
	// Host tells the date and the uptime. The default is this machine.
	Host clock.Host
}

// agent is a running gateway, as the control socket sees it.
type agent struct {
	*route.Router
	monitor.Monitor
	config config.Config
	links  map[string]link.Link
}

// Run runs the gateway until ctx ends. It fails only if the data directory is
// not this agent's to use: a disk or a link that is down is reported in health
// and retried, and a damaged spool is salvaged.
func Run(ctx context.Context, cfg config.Config, o Options) error {
	o.Active.Config = cfg
	p := &process{Options: o}
	defer func() {
		if p.reloader != nil {
			o.Logger.Info("stopped")
		}
	}()
	for ctx.Err() == nil {
		if err := p.runSpool(ctx); err != nil {
			return err
		}
	}
	return nil
}

// runSpool runs the gateway until ctx ends or the spool has to be opened anew.
func (p *process) runSpool(ctx context.Context) (err error) {
	if err := p.open(ctx); err != nil || p.spool == nil {
		return explainSpool(err)
	}
	if p.reloader == nil {
		p.Logger.Info("started", "version", p.Version, "device", p.Active.Config.Device, "data_dir", p.Active.Config.DataDir)
		p.reloader = newReloader(p.Active, p.Logger)
	}
	if salvage, kept := p.spool.Salvaged(); kept {
		p.Logger.Warn(salvage.String())
	}
	for err == nil && ctx.Err() == nil {
		err = p.runLinks(ctx)
	}
	if errors.Is(err, errDamage) {
		err = p.damage.mark(p.Active.Config.DataDir, err)
	}
	p.server.Close()
	closed := p.spool.Close()
	if errors.Is(err, errReopen) || isDiskFault(err) {
		p.Logger.Error("the links have stopped", "cause", err)
		return nil
	}
	return errors.Join(err, closed)
}

// process is what outlasts a change of config.
type process struct {
	Options
	spool    *storage.Spool
	server   *control.Server
	reloader *reloader // nil until the spool has first been open
	damage   damage
	ready    sync.Once
}

// runLinks runs one config, until ctx ends or another is to be used. It stops its
// parts from the outside in, so that what became of the last message is still
// published and recorded.
func (p *process) runLinks(ctx context.Context) error {
	running, stopFor := context.WithCancelCause(ctx)
	stop := func() { stopFor(nil) }
	defer stop()
	cfg, trial := p.reloader.next(stop)
	a, plans, err := p.build(context.WithoutCancel(ctx), cfg, p.spool)
	if err != nil {
		return err
	}
	runner := a.newRunner(p.reloader)

	middle, publishers, carriers, commands := newStage(ctx), newStage(ctx), newStage(ctx), newStage(ctx)
	defer middle.stop()
	defer publishers.stop()
	defer carriers.stop()
	defer commands.stop()

	guard := func(await func(context.Context) error) {
		middle.start(func(ctx context.Context) { stopFor(fmt.Errorf("%w: %w", errReopen, await(ctx))) })
	}
	guard(func(ctx context.Context) error { return fmt.Errorf("%w: %w", errDamage, p.spool.AwaitDamage(ctx)) })
	startRest := func() {
		guard(a.Tend)
		if len(cfg.Alerts) == 0 {
			_ = alert.Forget(running, p.spool) // a spool that can't be written shows in health
		}
		middle.start(a.Run)
		for _, plan := range plans {
			switch run := a.links[plan.spec.Name].Run; plan.spec.Role {
			case route.Publisher:
			case route.Notifier:
				publishers.start(run)
			default:
				carriers.start(run)
			}
		}
		middle.start(a.watch)
		middle.start(func(ctx context.Context) { idle.Run(ctx, a.Health, a.BetweenCommits) })
	}
	for _, plan := range plans {
		if plan.spec.Role == route.Publisher {
			publishers.start(a.links[plan.spec.Name].Run)
		}
	}
	if trial == nil {
		startRest()
	}
	// This ends with running itself, so that no command begins while a restart is due.
	commands.start(func(context.Context) {
		// A config on trial gets only the broker: with the rest it could fail waiting
		// messages, prune the spool or enter a wrong PIN, which no rollback undoes.
		if trial != nil {
			if !a.holdTrial(running, p.reloader, trial) {
				return
			}
			startRest()
		}
		if runner != nil {
			runner.Run(running)
		}
	})
	p.ready.Do(func() { notify(daemon.SdNotifyReady) })

	err = p.server.Serve(running, a)
	stop()
	if err != nil || ctx.Err() != nil {
		notify(daemon.SdNotifyStopping)
		return err
	}
	if cause := context.Cause(running); errors.Is(cause, errReopen) {
		return cause
	}
	// At once, so that a call waits for the next links and does not take the agent for stopped.
	next, err := control.Listen(cfg.DataDir)
	if err == nil {
		p.server = next
	}
	return err
}

func (p *process) build(ctx context.Context, cfg config.Config, spool *storage.Spool) (_ *agent, _ []plan, err error) {
	cfg.Log.Trace = cfg.Log.Trace || p.Trace
	if p.Level != nil {
		p.Level.Set(cfg.Log.Level)
	}
	a := &agent{config: cfg, links: map[string]link.Link{}}
	plans := a.planLinks(p.Logger)
	options := route.Options{
		Version: p.Version, Limits: cfg.Limits, Languages: cfg.Languages, Routes: cfg.Routes,
		Host: cmp.Or[clock.Host](p.Host, clock.System{}), Logger: p.Logger, LogText: cfg.Log.Text,
	}
	for _, plan := range plans {
		options.Links = append(options.Links, plan.spec)
	}
	if a.Router, err = route.New(ctx, spool, options); err != nil {
		return nil, nil, err
	}
	for _, plan := range plans {
		port := a.Port(plan.spec.Name)
		a.links[port.Name] = plan.build(port)
		if tracker, ok := a.links[port.Name].(link.Tracker); ok {
			port.SetTracker(tracker)
		}
	}
	return a, plans, nil
}

// stage owns goroutines that stop together.
type stage struct {
	start func(run func(context.Context))
	stop  func()
}

func newStage(parent context.Context) stage {
	ctx, cancel := context.WithCancel(context.WithoutCancel(parent))
	var group sync.WaitGroup
	return stage{
		start: func(run func(context.Context)) { group.Go(func() { run(ctx) }) },
		stop:  func() { cancel(); group.Wait() },
	}
}
