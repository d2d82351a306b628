package backend

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/hashicorp/vault/sdk/logical"
)

// The config entry holds the TLS settings of up to 33 servers, each of up to 768 KiB, and a host limits
// the size of an entry. So once they are large together, they are stored in pieces that are named by
// their hashes, and the entry lists the names. Pieces are written before the entry that names them and
// deleted after it has ceased to, which keeps a change of the config atomic.

// pieceSize is the size of a piece, and how much PEM text the config entry may hold itself.
const pieceSize = 48 << 10

var errPieceMissing = errors.New("a piece of the TLS settings is missing from storage")

// storedState is the config entry.
type storedState struct {
	state
	// Pieces has the names of the pieces of each of the state's pemFields, if those are stored apart.
	Pieces [][]string `json:"pieces,omitempty"`
}

func (st *state) pemFields() (fields []*string) {
	add := func(ep *endpoint) { fields = append(fields, &ep.CACert, &ep.ClientCert, &ep.ClientKey) }
	if st.Active != nil {
		add(&st.Active.Endpoint)
	}
	for i := range st.Former {
		add(&st.Former[i].Endpoint)
	}
	return fields
}

// split returns the entry for st, and the pieces that it names.
func (st *state) split() (storedState, map[string][]byte) {
	stored := storedState{state: *st}
	if encoded, _ := json.Marshal(st.pemFields()); len(encoded) <= pieceSize { // strings always encode
		return stored, nil
	}
	stored.Former = slices.Clone(st.Former)
	if st.Active != nil {
		stored.Active = new(*st.Active)
	}
	pieces := map[string][]byte{}
	for _, field := range stored.pemFields() {
		var names []string
		for piece := range slices.Chunk([]byte(*field), pieceSize) {
			name := fingerprint(string(piece))
			pieces[name], names = piece, append(names, name)
		}
		*field, stored.Pieces = "", append(stored.Pieces, names)
	}
	return stored, pieces
}

// join reads the pieces back into the state.
func (stored *storedState) join(ctx context.Context, s logical.Storage) error {
	fields := stored.pemFields()
	if len(stored.Pieces) > 0 && len(stored.Pieces) != len(fields) {
		return errDamaged(configKey)
	}
	known := map[string]*[]byte{}
	for i, names := range stored.Pieces {
		for _, name := range names {
			if known[name] == nil {
				piece, err := load[[]byte](ctx, s, piecePrefix+name)
				if err != nil {
					return err
				}
				if piece == nil {
					return errPieceMissing
				}
				known[name] = piece
			}
			*fields[i] += string(*known[name])
		}
	}
	return nil
}

// maxRereads bounds how many changes of the config may overtake one read of it.
const maxRereads = 8

// loadState reads past the cache. It returns an empty state if nothing is stored.
func loadState(ctx context.Context, s logical.Storage) (*state, error) {
	for retries := 0; ; retries++ {
		stored, err := load[storedState](ctx, s, configKey)
		if stored == nil {
			return &state{}, err
		}
		// A change may have overtaken this read, and deleted the pieces of the entry that it replaced.
		if err = stored.join(ctx, s); !errors.Is(err, errPieceMissing) || retries == maxRereads {
			return &stored.state, err
		}
	}
}

func (e *Engine) saveState(ctx context.Context, s logical.Storage, st *state) error {
	defer e.disconnect()
	stored, pieces := st.split()
	present, err := s.List(context.WithoutCancel(ctx), piecePrefix)
	if err != nil {
		return fmt.Errorf("listing %s in storage: %w", piecePrefix, err)
	}
	version := firstFormat
	for name, piece := range pieces {
		version = piecesFormat
		if !slices.Contains(present, name) {
			if err := saveAs(ctx, s, piecePrefix+name, version, piece); err != nil {
				return err
			}
		}
	}
	if st.Active != nil || len(st.Former)+len(st.Leftovers)+len(st.Retired) > 0 {
		err = saveAs(ctx, s, configKey, version, stored)
	} else {
		err = erase(ctx, s, configKey)
	}
	if err == nil && len(present) > 0 {
		e.sweepPieces(ctx, s)
	}
	return err
}

// sweepPieces deletes the pieces that the stored config does not name. Each tick tries again.
func (e *Engine) sweepPieces(ctx context.Context, s logical.Storage) {
	present, err := s.List(ctx, piecePrefix)
	var stored *storedState
	if len(present) > 0 {
		stored, err = load[storedState](ctx, s, configKey)
	}
	var needed []string
	if stored != nil {
		needed = slices.Concat(stored.Pieces...)
	}
	for _, name := range present {
		if err == nil && !slices.Contains(needed, name) {
			err = erase(ctx, s, piecePrefix+name)
		}
	}
	if err != nil {
		e.log.Warn("TLS settings that are no longer needed are still stored; retrying every minute", "error", err)
	}
}
