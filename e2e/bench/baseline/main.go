// Command baseline is what the server is measured against. It runs as
//
//	baseline ADDRESS            an empty handler, which also serves the objects small and large
//	baseline ADDRESS UPSTREAM   a bare reverse proxy with pooled connections and buffers
package main

import (
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path"
	"strconv"
	"sync"
)

var objects = map[string][]byte{"small": make([]byte, 1<<10), "large": make([]byte, 16<<20)}

func serveObject(w http.ResponseWriter, r *http.Request) {
	if object := objects[path.Base(r.URL.Path)]; object != nil {
		w.Header().Set("Content-Type", "application/octet-stream")
		w.Header().Set("Content-Length", strconv.Itoa(len(object)))
		_, _ = w.Write(object)
	}
}

const bufferSize = 64 << 10 // the gateway's

type buffers struct{ pool sync.Pool }

func (b *buffers) Get() []byte {
	if buffer, ok := b.pool.Get().(*[bufferSize]byte); ok {
		return buffer[:]
	}
	return make([]byte, bufferSize)
}

func (b *buffers) Put(buffer []byte) { b.pool.Put((*[bufferSize]byte)(buffer)) }

func main() {
	var handler http.Handler = http.HandlerFunc(serveObject)
	if len(os.Args) > 2 {
		upstream, err := url.Parse(os.Args[2])
		if err != nil {
			log.Fatal(err)
		}
		handler = &httputil.ReverseProxy{
			Rewrite:    func(r *httputil.ProxyRequest) { r.SetURL(upstream) },
			Transport:  &http.Transport{MaxIdleConnsPerHost: 1024, DisableCompression: true},
			BufferPool: &buffers{},
		}
	}
	log.Fatal(http.ListenAndServe(os.Args[1], handler))
}
