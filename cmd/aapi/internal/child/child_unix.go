//go:build unix

package child

import (
	"os"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// SIGPIPE is caught so that a warning to a closed standard error does not end this process.
var caught = []os.Signal{
	syscall.SIGHUP, syscall.SIGINT, syscall.SIGQUIT, syscall.SIGTERM, syscall.SIGABRT, syscall.SIGALRM, syscall.SIGUSR1, syscall.SIGUSR2, syscall.SIGPIPE,
}

// pass leaves out what the terminal has sent to the command too: to Terraform and others, a second Ctrl-C
// means to stop without cleaning up.
func pass(command *os.Process, s os.Signal) {
	typed := (s == syscall.SIGINT || s == syscall.SIGQUIT) && inForeground(command.Pid)
	if !typed && s != syscall.SIGPIPE {
		_ = command.Signal(s) // it may just have ended
	}
}

func inForeground(pid int) bool {
	terminal, err := os.Open("/dev/tty")
	if err != nil {
		return false
	}
	defer terminal.Close()
	foreground, err := unix.IoctlGetInt(int(terminal.Fd()), unix.TIOCGPGRP)
	if err != nil {
		return false
	}
	group, err := unix.Getpgid(pid)
	return err == nil && group == foreground
}

// Repeat ends this process by the signal that ended the command, since a shell stops its script after
// Ctrl-C only then. It returns if there was none, or if Go or the kernel would not let it act plainly.
func (s Status) Repeat() {
	if os.Getpid() != 1 && (s.signal == syscall.SIGINT || s.signal == syscall.SIGTERM || s.signal == syscall.SIGHUP) {
		signal.Reset(s.signal)
		if syscall.Kill(os.Getpid(), s.signal) == nil {
			time.Sleep(time.Second) // another thread may be the one to get it
		}
	}
}
