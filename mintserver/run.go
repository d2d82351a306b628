package mintserver

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"
)

// There is no limit on reading or writing a whole request: an artifact may take hours.
const (
	headerTimeout  = 10 * time.Second
	idleTimeout    = 2 * time.Minute
	maxHeaderBytes = 64 << 10
)

// Run listens and serves until ctx ends. It then reports not ready for DrainDelay, stops accepting
// connections, and gives the requests under way DrainTimeout to finish.
func (s *Server) Run(ctx context.Context) error {
	c := s.config
	if c.MintRequiresClientCert && c.TLSClientCA == "" {
		return settingError("mint-requires-client-cert", errors.New("needs --tls-client-ca"))
	}
	failed := make(chan error, 2)
	if c.MetricsListen != "" {
		mux := http.NewServeMux()
		mux.Handle("GET /metrics", s.MetricsHandler())
		server, address, err := s.listen(c.MetricsListen, mux, nil, failed)
		if err != nil {
			return settingError("metrics-listen", err)
		}
		defer server.Close()
		s.log.Info("serving metrics", "metrics", address)
	}
	server, address, err := s.listen(c.Listen, s.Handler(), s.tls, failed)
	if err != nil {
		return settingError("listen", err)
	}
	defer server.Close()
	s.log.Info("listening", "address", address, "tls", s.tls != nil, "enforce", c.Enforce)
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}

	s.draining.Store(true)
	s.log.Info("draining")
	time.Sleep(c.DrainDelay)
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), c.DrainTimeout)
	defer cancel()
	if server.Shutdown(drain) != nil {
		s.log.Warn("cutting off the requests that outlasted the drain time-out")
	}
	return nil
}

func (s *Server) listen(address string, handler http.Handler, tlsConfig *tls.Config, failed chan<- error) (*http.Server, string, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, "", err
	}
	if tlsConfig != nil {
		listener = tls.NewListener(listener, tlsConfig)
	}
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
	go func() { failed <- server.Serve(listener) }()
	return server, listener.Addr().String(), nil
}
