package enforce

import (
	"bytes"
	"compress/gzip"
	"io"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/protocol"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/signed"
)

const (
	// maxDocumentSize bounds an answer that is held in memory to be edited.
	maxDocumentSize = 4 << 20
	// maxLinkBytes bounds what its links grow to: one of a single letter gains a host, a path and a signature.
	maxLinkBytes  = 16 << 20
	signatureSize = 128
)

var (
	errBatchUnread = &refusal{http.StatusBadGateway, "the upstream's batch answer is over 4 MiB, has too many links or is in an unknown encoding, " +
		"so its links cannot be signed: lower lfs.transfer.batchSize"}
	errUnsigned = unavailable("the links in the answer cannot be signed just now: try again")
)

// editingUpstream is the upstream, with the edits that package clients need in its answer.
func (t *trial) editingUpstream() http.Handler {
	kind := protocol.Of(t.request.Method, t.route.Path)
	mayTellLogin := kind == protocol.LFSBatch && t.UpstreamAuthorization != ""
	if kind == protocol.None || !t.editsLinks() && !mayTellLogin {
		return t.upstream
	}
	return &documentWriter{trial: t, kind: kind}
}

// editsLinks does not hold for a request that came by a link: one must not yield others.
func (t *transit) editsLinks() bool { return t.Enforcing && t.link != linkFollowed }

// documentWriter holds back an answer for as long as it may be one to edit.
type documentWriter struct {
	http.ResponseWriter
	trial  *trial
	kind   protocol.Kind
	editor protocol.Editor

	status int
	held   bytes.Buffer
	// holding and replaced say what becomes of the body; with neither, it streams.
	holding, replaced bool
	// signed says that the answer holds a signature, and unsigned why it could not have one.
	signed   bool
	unsigned error
	// linkBytes is the most that the links seen so far can take up.
	linkBytes int
}

func (w *documentWriter) ServeHTTP(client http.ResponseWriter, r *http.Request) {
	w.ResponseWriter = client
	w.prepare(r)
	w.trial.upstream.ServeHTTP(w, r)
	if w.WriteHeader(http.StatusOK); w.holding {
		w.finish()
	}
}

func (w *documentWriter) prepare(r *http.Request) {
	t := w.trial
	w.editor = protocol.Editor{
		Own: w.ownLink, Private: t.private && !t.openToAll(), UpstreamCredential: t.UpstreamAuthorization, OnlyToHide: !t.editsLinks(),
		Warn: func(message string) { t.Log.Warn(message, "path", token.Redact(t.route.Path)) },
	}
	if pass := t.linkPass(); pass.Holder != nil && t.editsLinks() {
		w.editor.Life = pass.Expiry.Sub(t.Authority.Now())
		w.editor.Sign = func(made signed.Request) (signature string) {
			if w.signed = true; w.unsigned == nil {
				signature, w.unsigned = t.Keys.Sign(r.Context(), made, pass)
			}
			return signature
		}
	}
	if r.Header["Accept-Encoding"] != nil && !strings.EqualFold(only(r.Header["Accept-Encoding"]), "gzip") {
		r.Header.Set("Accept-Encoding", "identity")
	}
	if w.kind == protocol.LFSBatch {
		r.Header.Del("Range") // a part would pass unread
	}
	if w.kind == protocol.CargoConfig && w.editor.Private {
		// The client's copy may be from when the index was public.
		r.Header.Del("If-None-Match")
		r.Header.Del("If-Modified-Since")
	}
}

// ownLink finds no more links once they have used up their room.
func (w *documentWriter) ownLink(text string) *url.URL {
	t := w.trial
	if w.linkBytes += len(t.origin().Host) + len(t.rawPath) + len(text) + signatureSize; w.linkBytes > maxLinkBytes {
		return nil
	}
	return t.ownLink(text)
}

func (w *documentWriter) WriteHeader(status int) {
	switch {
	case w.status != 0:
		return
	case status < http.StatusOK:
		w.ResponseWriter.WriteHeader(status)
		return
	}
	w.status = status
	if source := w.Header().Get(protocol.ModuleHeader); source != "" && w.kind == protocol.TerraformModule {
		w.Header().Set(protocol.ModuleHeader, w.editor.ModuleSource(source))
	}
	if w.holding = status == http.StatusOK; !w.holding {
		w.send(nil)
	}
}

func (w *documentWriter) Write(p []byte) (int, error) {
	if w.WriteHeader(http.StatusOK); w.holding {
		switch {
		case w.held.Len()+len(p) <= maxDocumentSize && (w.held.Len() > 0 || w.mayBeJSON(p)):
			return w.held.Write(p)
		case w.kind == protocol.LFSBatch && w.held.Len()+len(p) > maxDocumentSize:
			w.replace(errBatchUnread)
		default:
			w.send(w.held.Bytes())
		}
	}
	if w.replaced {
		return len(p), nil
	}
	return w.ResponseWriter.Write(p)
}

// mayBeJSON spares a file that only has such a path, as a crate has a module's, from being held.
func (w *documentWriter) mayBeJSON(start []byte) bool {
	start = bytes.TrimLeft(start, " \t\r\n")
	return len(start) == 0 || start[0] == '{' || w.Header().Get("Content-Encoding") != ""
}

func (w *documentWriter) finish() {
	header := w.Header()
	plain, ok := decompress(w.held.Bytes(), header.Get("Content-Encoding"))
	edited := w.editor.Body(w.kind, plain)
	switch ok = ok && w.linkBytes <= maxLinkBytes; {
	case !ok && w.kind == protocol.LFSBatch:
		w.replace(errBatchUnread)
	case !ok || edited == nil:
		w.send(w.held.Bytes())
	default:
		maps.DeleteFunc(header, describesBytes)
		header.Set("Content-Length", strconv.Itoa(len(edited)))
		declareJSON(header)
		w.send(edited)
	}
}

var jsonType = regexp.MustCompile(`^application/([\w.-]+\+)?json$`)

// declareJSON overrules whoever uploaded the document. Shown as a page, even in a sandbox, its markup
// could send them the links that were signed for its reader.
func declareJSON(header http.Header) {
	mediaType, _, _ := strings.Cut(only(header["Content-Type"]), ";")
	if !jsonType.MatchString(mediaType) {
		mediaType = "application/json"
	}
	header.Set("Content-Type", mediaType)
	header.Set("X-Content-Type-Options", "nosniff")
}

func decompress(body []byte, encoding string) (plain []byte, ok bool) {
	if encoding == "" || strings.EqualFold(encoding, "identity") {
		return body, true
	}
	reader, err := gzip.NewReader(bytes.NewReader(body))
	if err == nil {
		plain, err = io.ReadAll(io.LimitReader(reader, maxDocumentSize+1))
	}
	if err != nil || len(plain) > maxDocumentSize {
		return nil, false
	}
	return plain, true
}

func describesBytes(name string, _ []string) bool {
	switch name {
	case "Content-Encoding", "Etag", "Last-Modified", "Accept-Ranges", "Content-Md5", "Trailer":
		return true
	}
	return strings.HasSuffix(name, "Digest") || strings.HasPrefix(name, "X-Checksum")
}

// send lets the header go, and the start of the body.
func (w *documentWriter) send(start []byte) {
	if w.unsigned != nil {
		w.trial.Log.Warn("a link could not be signed", "error", w.unsigned)
		w.replace(errUnsigned)
		return
	}
	if header := w.Header(); w.signed {
		header.Del("Expires")
		header.Set("Cache-Control", "no-store")
		makePrivate(header)
	}
	w.holding = false
	w.ResponseWriter.WriteHeader(w.status)
	if len(start) > 0 {
		_, _ = w.ResponseWriter.Write(start)
	}
}

func (w *documentWriter) replace(refused *refusal) {
	w.holding, w.replaced = false, true
	clear(w.Header())
	w.trial.refuse(w.ResponseWriter, refused)
}

// Flush does nothing while the answer is held.
func (w *documentWriter) Flush() {
	if w.WriteHeader(http.StatusOK); !w.holding {
		_ = http.NewResponseController(w.ResponseWriter).Flush()
	}
}

func (w *documentWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
