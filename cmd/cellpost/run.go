package main

import (
	"context"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"sync"
	"syscall"

	"github.com/coreos/go-systemd/v22/journal"

	"github.com/cellpost/cellpost/internal/agent"
	"github.com/cellpost/cellpost/internal/config"
	"github.com/cellpost/cellpost/internal/terminal"
)

type runCmd struct {
	Trace bool `help:"Log the dialogue with each modem and carrier. It never holds a PIN, and holds PDUs only with text = true in [log]."`
}

func (*runCmd) Help() string {
	return `The log goes to standard error. SIGTERM or Ctrl-C finishes the message in hand and exits; a second one exits at once.

Example:

	cellpost run --config cellpost.toml --trace`
}

func (c *runCmd) Run(ctx context.Context, a *app) error {
	active, err := config.LoadActive(a.ConfigFile)
	if err != nil {
		return err
	}
	cfg := active.Config
	cfg.Log.Trace = cfg.Log.Trace || c.Trace
	journald, _ := journal.StderrIsJournalStream() // if in doubt, keep the times
	var level slog.LevelVar
	level.Set(cfg.Log.Level)
	log := newLogger(a.stderr, &level, a.JSON, !journald)

	signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not stop the gateway
	ctx, release := untilSignal(ctx, log)
	defer release()
	return a.runAgent(ctx, cfg, agent.Options{Version: currentVersion(), Logger: log, Active: active, Level: &level, Trace: c.Trace})
}

// untilSignal ends the context at the first SIGTERM or SIGINT, and the process
// at the second.
func untilSignal(ctx context.Context, log *slog.Logger) (_ context.Context, release func()) {
	ctx, cancel := context.WithCancel(ctx)
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGTERM, os.Interrupt)
	var watcher sync.WaitGroup
	watcher.Go(func() {
		if s, ok := <-signals; ok {
			cancel()
			log.Info("finishing the message in hand; signal again to exit at once", "signal", s)
		}
		if _, ok := <-signals; ok {
			os.Exit(exitFailure)
		}
	})
	return ctx, func() {
		signal.Stop(signals)
		close(signals)
		watcher.Wait()
		cancel()
	}
}

func newLogger(w io.Writer, level slog.Leveler, asJSON, times bool) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	if !times {
		options.ReplaceAttr = func(groups []string, a slog.Attr) slog.Attr {
			if len(groups) == 0 && a.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return a
		}
	}
	if asJSON {
		return slog.New(slog.NewJSONHandler(terminal.JSONLines(w), options))
	}
	return slog.New(slog.NewTextHandler(terminal.New(w), options))
}
