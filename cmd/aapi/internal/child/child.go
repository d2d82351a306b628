// Package child runs a command as if this process were not in between: with the same terminal, the
// signals that were meant for it, and its exit status.
package child

import (
	"errors"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
)

// Relay holds off the signals that would end this process before it has cleaned up.
type Relay struct{ signals chan os.Signal }

// inBackground is read before main asks for interrupts, after which they no longer count as ignored.
var inBackground = signal.Ignored(os.Interrupt)

// Listen begins to catch signals. One that was ignored, as under nohup or a script's &, stays so for the command.
func Listen() *Relay {
	if inBackground {
		signal.Ignore(os.Interrupt)
	}
	r := &Relay{make(chan os.Signal, 16)}
	for _, s := range caught {
		if !signal.Ignored(s) {
			signal.Notify(r.signals, s)
		}
	}
	return r
}

// Close lets signals act again.
func (r *Relay) Close() { signal.Stop(r.signals) }

// Status is how a command ended.
type Status struct {
	Code   int // as a shell reports it
	signal syscall.Signal
}

func killedBy(s syscall.Signal) Status { return Status{128 + int(s), s} }

// Interrupted reports a signal that has come before the command was started.
func (r *Relay) Interrupted() (Status, bool) {
	select {
	case s := <-r.signals:
		number, _ := s.(syscall.Signal)
		return killedBy(number), true
	default:
		return Status{}, false
	}
}

// Run starts cmd, passes signals on, and waits for its end. It fails only if cmd cannot be started.
func (r *Relay) Run(cmd *exec.Cmd) (Status, error) {
	if status, ok := r.Interrupted(); ok {
		return status, nil
	}
	if err := cmd.Start(); err != nil {
		return Status{}, err
	}
	ended := make(chan error, 1)
	go func() { ended <- cmd.Wait() }()
	for {
		select {
		case s := <-r.signals:
			pass(cmd.Process, s)
		case err := <-ended:
			if cmd.ProcessState == nil {
				return Status{}, errors.Join(errors.New("lost track of the command"), err)
			}
			if wait, ok := cmd.ProcessState.Sys().(syscall.WaitStatus); ok && wait.Signaled() {
				return killedBy(wait.Signal()), nil
			}
			return Status{Code: cmd.ProcessState.ExitCode()}, nil
		}
	}
}
