//go:build torture && linux

package torture_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cellpost/cellpost/internal/harness"
	"github.com/cellpost/cellpost/internal/message"
	"github.com/cellpost/cellpost/internal/telemetry"
	"github.com/cellpost/cellpost/storage"
)

// syncing is what strace does to the agent's syncs.
type syncing string

const (
	plainSyncs syncing = ""
	// A sync that has begun outlives a kill. One that is held back first does
	// not, which shows up whatever is acknowledged ahead of its sync.
	slowSyncs syncing = "delay_enter=5000"
	noSyncs   syncing = "retval=0"
)

// powerPatience bounds a wait that would otherwise hang.
const powerPatience = 90 * time.Second

// powerTrial cuts the power at seeded moments, under traffic on every link.
type powerTrial struct {
	*powerRig
	random           *rand.Rand
	agent            *harness.Process
	clients          sync.WaitGroup    // HTTP and the command line
	sealer           *telemetry.Sealer // the site's
	named, commanded int
	// stayedOn is the modems that the last cut left running.
	stayedOn []string
}

func newPowerTrial(t *testing.T, megabytes, cuts int) *powerTrial {
	p := &powerTrial{powerRig: newPowerRig(t, megabytes, min(cuts, powerMostTanks)), random: rand.New(rand.NewPCG(*seed, 7))}
	t.Cleanup(func() {
		if p.clients.Wait(); t.Failed() && p.agent != nil {
			log := p.agent.Output()
			t.Logf("seed %d; the last agent's log ends:\n%s", *seed, log[max(0, len(log)-4000):])
		}
	})
	return p
}

func (p *powerTrial) launch(s syncing) {
	command := []string{harness.Binary(p, "cellpost"), "run", "--config", p.config}
	if s != plainSyncs {
		// With -D the agent is our child, and gets our signals itself. The
		// session gives strace's own processes a group to be killed by.
		command = append([]string{
			"setsid", "strace", "-D", "-f", "--seccomp-bpf", "-o", os.DevNull,
			"-e", "trace=fsync,fdatasync", "-e", "inject=fsync,fdatasync:" + string(s),
		}, command...)
	}
	p.ledger.update(func() { p.ledger.health = message.Health{} })
	p.agent = harness.Start(p, command[0], command[1:]...)
}

// within ends the test unless wait succeeds in time.
func (p *powerTrial) within(what string, wait func(context.Context) error) {
	p.Helper()
	ctx, cancel := context.WithTimeout(p.Context(), powerPatience)
	defer cancel()
	if err := wait(ctx); err != nil {
		p.ledger.update(func() { p.Errorf("waiting for %s: %v\nhealth: %+v", what, err, p.ledger.health) })
		p.FailNow()
	}
}

// start waits until every link is up, but for those named. It polls, because
// health comes by MQTT only once a second, which is longer than most lives here.
func (p *powerTrial) start(s syncing, butFor ...string) {
	p.launch(s)
	p.within("the links to be up", func(ctx context.Context) error {
		return powerPoll(ctx, func() bool { return p.linksUp(butFor) })
	})
}

// cut copies the disk only when the agent is dead, so nothing is acknowledged
// after the moment that the copy shows.
func (p *powerTrial) cut() {
	p.agent.Notify(syscall.SIGSTOP)
	p.agent.Notify(os.Kill)
	// A cut in strace's own start would leave one of its helpers stopped for good.
	_ = syscall.Kill(-p.agent.PID(), syscall.SIGKILL) // without strace there is no such group
	if status := p.agent.Wait(); status != -1 {
		p.Fatalf("the agent had ended by itself, with the status %d", status)
	}
	p.clients.Wait()
	p.disk.cutPower()
	// A modem may or may not share the board's supply.
	p.stayedOn = nil
	for i, m := range p.modems {
		if p.random.IntN(2) == 0 {
			m.Restart(true)
		} else {
			p.stayedOn = append(p.stayedOn, p.links[i].name)
		}
	}
}

// awaitMoment counts things that the agent does, so that a slow machine moves
// no cut out of the traffic. The timers place the cut; nothing depends on them.
func (p *powerTrial) awaitMoment() {
	for left := 1 + p.random.IntN(60); left > 0; left-- {
		select {
		case <-p.signs:
		case <-time.After(400 * time.Millisecond): // the traffic has run out
			left = 0
		}
	}
	<-time.After(time.Duration(p.random.IntN(4000)) * time.Microsecond)
}

func (p *powerTrial) forgetSigns() {
	for len(p.signs) > 0 {
		<-p.signs
	}
}

// cutAtRandom cuts mostly in fresh traffic, and else in the recovery from the last cut.
func (p *powerTrial) cutAtRandom(s syncing) {
	switch p.random.IntN(8) {
	case 0:
		p.launch(s)
		<-time.After(time.Duration(p.random.IntN(100)) * time.Millisecond)
	case 1:
		p.offerTraffic()
		p.forgetSigns()
		p.launch(s)
		p.awaitMoment()
	case 2:
		p.stayedOn = nil
		fallthrough
	default:
		// A modem left at a prompt or in block mode takes a second or two to bring back.
		p.start(s, p.stayedOn...)
		p.forgetSigns()
		p.offerTraffic()
		p.awaitMoment()
	}
	p.cut()
}

// cutWhenDone is for the first life. The broker keeps nothing for a client that
// has never subscribed, and the agent trusts the reference in a modem's slot
// only once it has seen a stored send through.
func (p *powerTrial) cutWhenDone() {
	p.start(plainSyncs)
	p.within("the subscriptions", func(ctx context.Context) error {
		return p.ledger.await(ctx, func() bool { return p.ledger.health.Online })
	})
	p.offerTraffic()
	p.within("the first messages", func(ctx context.Context) error {
		return powerPoll(ctx, func() bool { return p.ledger.audit(p.network).complete() })
	})
	p.cut()
}

// startAfresh restarts the modems too. One that still waits for a dead agent's
// +CNMA would hold its messages up for a third of a minute.
func (p *powerTrial) startAfresh(s syncing) {
	for _, m := range p.modems {
		m.Restart(true)
	}
	p.start(s)
}

// cutWhenTaken cuts when the SIMs and carriers are empty, and messages for the
// webhook and the mailbox exist nowhere but in the spool.
func (p *powerTrial) cutWhenTaken(s syncing) {
	p.startAfresh(s)
	p.notifiersAway.Store(true)
	p.offerTraffic()
	p.clients.Wait()
	if s == noSyncs { // so that there is surely something of each kind to forget
		p.within("the events", func(ctx context.Context) error { return p.ledger.await(ctx, p.ledger.reacted) })
	}
	p.within("every message to be taken", p.waitTaken)
	p.cut()
	p.notifiersAway.Store(false)
}

// settle lets an agent finish, and returns the audit once it is complete, or
// the agent has had nothing to do for the whole of quiet. What the agent must
// know again after all the cuts is first given to it again.
func (p *powerTrial) settle(quiet time.Duration) *powerAudit {
	p.startAfresh(plainSyncs)
	p.replayFrames()
	p.repeatCommands()
	for {
		p.within("every message to be taken", p.waitTaken)
		p.within("the spool to drain", func(ctx context.Context) error { return p.ledger.await(ctx, p.ledger.drained) })
		p.forgetSigns()
		if audit := p.ledger.audit(p.network); audit.complete() {
			return audit
		}
		select {
		case <-p.signs:
		case <-time.After(quiet):
			return p.ledger.audit(p.network)
		}
	}
}

// checkSpool wants the spool whole, and no damaged one set aside on the way.
func (p *powerTrial) checkSpool() {
	p.ledger.update(func() {
		if warning := p.ledger.health.Spool.Warning; warning != "" {
			p.Errorf("the spool warns: %s", warning)
		}
	})
	if status := p.agent.Signal(syscall.SIGTERM); status != 0 {
		p.Errorf("the agent ended with the status %d", status)
	}
	spool, err := storage.OpenReadOnly(p.Context(), p.dataDir)
	harness.Must(p, err)
	harness.Must(p, errors.Join(spool.Check(p.Context()), spool.Close()))
	if aside, _ := filepath.Glob(filepath.Join(p.dataDir, "*damaged*")); aside != nil {
		p.Errorf("a cut damaged the spool: %q", aside)
	}
}

func TestPowerCutsLoseNothing(t *testing.T) {
	t.Parallel()
	cuts, megabytes := 12, 32
	if *long {
		cuts, megabytes = 500, 128
	}
	p := newPowerTrial(t, megabytes, cuts)
	began := time.Now()
	p.cutWhenDone()
	for cut := 1; cut < cuts; cut++ {
		s := []syncing{plainSyncs, slowSyncs}[cut%2]
		if cut%25 == 1 {
			p.cutWhenTaken(s)
			t.Logf("%d cuts in %v", cut+1, time.Since(began).Round(time.Second))
		} else {
			p.cutAtRandom(s)
		}
	}
	p.settle(20 * time.Second)
	p.checkSpool()
	audit := p.ledger.audit(p.network)
	t.Logf("%d cuts with seed %d: %v", cuts, *seed, audit)
	for _, problems := range [][]string{audit.lost, audit.unfinished, audit.faults} {
		for _, problem := range problems[:min(len(problems), 20)] {
			t.Error(problem)
		}
	}
	for _, source := range []string{"http", "cli"} {
		if !slices.ContainsFunc(p.ledger.requests, func(r powerRequest) bool { return r.acknowledged && strings.HasPrefix(r.ID, source) }) {
			t.Errorf("no request by %s was acknowledged, so the trial shows too little", source)
		}
	}
	if *long && audit.sentTwice == 0 {
		t.Error("no cut fell between a send and its record, so the trial shows too little")
	}
}

func TestPowerCutsDoLoseMessagesWithoutSyncs(t *testing.T) {
	t.Parallel()
	p := newPowerTrial(t, 32, 2)
	p.cutWhenDone()
	p.cutWhenTaken(noSyncs)
	audit := p.settle(3 * time.Second)
	t.Log(audit)
	problems := strings.Join(slices.Concat(audit.lost, audit.faults), "\n")
	for what, pattern := range map[string]string{
		"a lost message":           `in-.* never reached`,
		"a lost alert":             `the alert .* reached pager`,
		"a frame taken twice":      `the site's reading .* has 2 events`,
		"a command that ran twice": `reached the modem 2 times`,
	} {
		if !regexp.MustCompile(pattern).MatchString(problems) {
			t.Errorf("without syncs the audit should find %s, or it can't tell whether the agent syncs. It found:\n%s", what, problems)
		}
	}
}
