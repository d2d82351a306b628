// Command demo shows a token's life: read from Vault or OpenBao, allowed, refused outside its grants,
// and dead once its lease is revoked. It prints each step as the command a user would type, and fails
// if a step does not go as shown.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/e2e/internal/harness"
)

func main() {
	keep := flag.Bool("keep", false, "leave everything running until interrupted, and print the settings that reach it")
	hostName := flag.String("host", "", "vault, bao or none (default: the first that can be had)")
	flag.Parse()
	os.Exit(harness.Run(func() int {
		return play(func(s *stage) {
			kind := chooseHost(s, *hostName)
			s.say("Building the server and the plugin. The first time takes a few minutes.")
			harness.Binary(s, harness.CLI)

			ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
			defer stop()
			s.ctx = ctx
			exports := tell(s, kind)
			if *keep {
				s.say("Everything stays up until you press Ctrl-C. In another shell:")
				for _, setting := range exports {
					fmt.Println("export", setting)
				}
				<-ctx.Done()
			}
		})
	}))
}

// stage is the [harness.T] of a program that is not a test.
type stage struct {
	ctx      context.Context
	failed   bool
	cleanups []func()
}

// abort is the panic with which [stage.Fatalf] ends the demo.
type abort struct{}

func play(body func(*stage)) (code int) {
	s := &stage{ctx: context.Background()}
	defer func() {
		cause := recover()
		for _, cleanup := range slices.Backward(s.cleanups) {
			cleanup()
		}
		if cause != nil && cause != (abort{}) {
			panic(cause)
		}
		if cause != nil {
			code = 1
		}
	}()
	body(s)
	return 0
}

func (s *stage) Helper()                {}
func (s *stage) Failed() bool           { return s.failed }
func (s *stage) Cleanup(cleanup func()) { s.cleanups = append(s.cleanups, cleanup) }

func (s *stage) Logf(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func (s *stage) Fatalf(format string, args ...any) {
	s.failed = true
	s.Logf("demo: "+format, args...)
	panic(abort{})
}

func (s *stage) check(err error) {
	if err != nil {
		s.Fatalf("%v", err)
	}
}

// say prints a comment.
func (s *stage) say(format string, args ...any) { fmt.Printf("\n# "+format+"\n", args...) }

// show prints the command that the next step amounts to.
func (s *stage) show(format string, args ...any) {
	if s.ctx.Err() != nil {
		panic(abort{})
	}
	fmt.Printf("$ "+format+"\n", args...)
}
