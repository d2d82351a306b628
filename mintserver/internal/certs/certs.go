// Package certs gives a listener its TLS configuration, and follows the files as they are renewed.
package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

const (
	checkInterval = time.Second
	maxFileSize   = 4 << 20
)

// Files names PEM files. ClientCA may be empty.
type Files struct{ Cert, Key, ClientCA string }

type watcher struct {
	files Files
	log   *slog.Logger

	mu       sync.Mutex
	checked  time.Time
	contents [][]byte
	current  *tls.Config
}

// Config loads the files, and again when a handshake finds that they have changed. While they do not
// fit together, as in the middle of a renewal, the last good ones stay in use.
func Config(files Files, log *slog.Logger) (*tls.Config, error) {
	w := &watcher{files: files, log: log}
	if _, err := w.load(); err != nil {
		return nil, err
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, NextProtos: w.current.NextProtos, GetConfigForClient: w.forClient}, nil
}

func (w *watcher) forClient(*tls.ClientHelloInfo) (*tls.Config, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if time.Since(w.checked) >= checkInterval {
		if changed, err := w.load(); err != nil {
			w.log.Warn("keeping the TLS certificate that is in use", "error", err)
		} else if changed {
			w.log.Info("loaded a new TLS certificate")
		}
	}
	return w.current, nil
}

// load compares contents, because a mounted secret can change and keep its modification time.
func (w *watcher) load() (changed bool, err error) {
	w.checked = time.Now()
	contents := make([][]byte, 3)
	for i, path := range []string{w.files.Cert, w.files.Key, w.files.ClientCA} {
		if path == "" {
			continue
		}
		if contents[i], err = textfile.Read(path, maxFileSize); err != nil {
			return false, err
		}
	}
	if slices.EqualFunc(contents, w.contents, bytes.Equal) {
		return false, nil
	}
	w.contents = contents
	pair, err := tls.X509KeyPair(contents[0], contents[1])
	if err != nil {
		return false, fmt.Errorf("%s and %s are not a certificate and its key in PEM: %w", w.files.Cert, w.files.Key, err)
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1"}, Certificates: []tls.Certificate{pair}}
	if w.files.ClientCA != "" {
		config.ClientAuth, config.ClientCAs = tls.VerifyClientCertIfGiven, x509.NewCertPool()
		if !config.ClientCAs.AppendCertsFromPEM(contents[2]) {
			return false, fmt.Errorf("%s holds no certificate in PEM", w.files.ClientCA)
		}
	}
	w.current = config
	return true, nil
}
