package provider

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-ldap/ldap/v3"
)

const maxConnections = 16

// gate limits the connections to a directory. While the directory is silent it lets one through to
// find out when that ends, and turns the others away instead of making each wait for the time-out.
type gate struct {
	once   sync.Once
	slots  chan struct{}
	silent atomic.Bool
}

var errSilent = errors.New("the directory does not answer")

func (g *gate) pass(ctx context.Context, do func() error) error {
	g.once.Do(func() { g.slots = make(chan struct{}, maxConnections) })
	if g.silent.Load() && len(g.slots) > 0 {
		return fmt.Errorf("%w: %w", ErrUnavailable, errSilent)
	}
	select {
	case g.slots <- struct{}{}:
		defer func() { <-g.slots }()
	case <-ctx.Done():
		return fmt.Errorf("%w: too many passwords are being checked", ErrUnavailable)
	}
	err := do()
	// Not ctx.Err: a dial has a timer of its own for the deadline, which may fire first.
	deadline, ok := ctx.Deadline()
	timedOut := errors.Is(err, ErrUnavailable) && ok && !time.Now().Before(deadline)
	if g.silent.Store(timedOut); timedOut {
		return fmt.Errorf("%w: %w", ErrUnavailable, errSilent)
	}
	return err
}

// converse runs talk on a new connection. A bind changes whose a connection is, so none is shared.
func (l *LDAP) converse(ctx context.Context, talk func(*ldap.Conn) error) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return l.gate.pass(ctx, func() error {
		socket, err := new(net.Dialer).DialContext(ctx, "tcp", l.Address)
		if err != nil {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		defer socket.Close()
		// go-ldap takes no context, and its own time-out does not cover the handshake of StartTLS.
		defer context.AfterFunc(ctx, func() { _ = socket.Close() })()
		conn, err := l.secure(ctx, socket)
		if err != nil {
			return fmt.Errorf("%w: TLS: %w", ErrUnavailable, err)
		}
		defer conn.Close()
		return talk(conn)
	})
}

func (l *LDAP) secure(ctx context.Context, socket net.Conn) (*ldap.Conn, error) {
	direct := l.TLS != nil && !l.StartTLS
	if direct {
		encrypted := tls.Client(socket, l.TLS)
		if err := encrypted.HandshakeContext(ctx); err != nil {
			return nil, err
		}
		socket = encrypted
	}
	conn := ldap.NewConn(socket, direct)
	conn.SetTimeout(2 * callTimeout) // only in case closing the socket does not end a wait
	conn.Start()
	if l.StartTLS {
		if err := conn.StartTLS(l.TLS); err != nil {
			return nil, errors.Join(err, conn.Close())
		}
	}
	return conn, nil
}
