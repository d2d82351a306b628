package replica

import (
	"context"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/model"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

// preparation is the model as it will be if a large change commits.
type preparation struct {
	id   string
	done chan struct{}

	model      *model.Model // nil if it could not be built
	generation uint64       // of the model that it was built from
}

// Prepare builds the model that a large change would make, while the present one goes on deciding and
// following the feed. The channel closes when that has ended, well or not.
func (r *Replica) Prepare(change store.Ahead) <-chan struct{} {
	if p := r.prepared.Load(); p != nil && p.id == change.ID {
		return p.done
	}
	p := &preparation{id: change.ID, done: make(chan struct{})}
	r.prepared.Store(p)
	go func() {
		defer close(p.done)
		ctx, cancel := context.WithTimeout(context.Background(), loadTimeout)
		defer cancel()
		changes, err := change.Changes(ctx)
		if err != nil {
			r.log.Debug("could not prepare for a large change; will load the whole policy", "error", err)
			return
		}
		var contents []model.Change
		r.Read(func(m *model.Model) { contents, p.generation = m.Contents(), r.generation })
		p.model = model.Build(append(contents, changes...))
	}()
	// The change may never commit. The timer holds the id alone, so that it keeps no model alive.
	id := change.ID
	time.AfterFunc(loadTimeout, func() {
		if old := r.prepared.Load(); old != nil && old.id == id {
			r.prepared.CompareAndSwap(old, nil)
		}
	})
	return p.done
}

// usePrepared follows the entry of a large change, if the model for it was built from the present one.
func (r *Replica) usePrepared(ctx context.Context, entry store.Entry) (used bool, err error) {
	p := r.prepared.Load()
	if p == nil || p.id != entry.Position.Stamp {
		return false, nil
	}
	select {
	case <-p.done:
	case <-ctx.Done():
		return false, ctx.Err()
	}
	r.prepared.CompareAndSwap(p, nil)
	if p.model == nil || p.generation != r.generation {
		return false, nil
	}
	r.replace(p.model, entry.Position)
	return true, nil
}

// reload builds a new model beside the one that goes on deciding. If the feed is sound, it tells which
// tokens to forget, and the others stay in the cache.
func (r *Replica) reload(ctx context.Context, feedIsSound bool) error {
	ctx, cancel := context.WithTimeout(ctx, loadTimeout)
	defer cancel()
	m := model.New()
	position, err := r.store.Load(ctx, m.Apply)
	if err != nil {
		return err
	}
	if !feedIsSound {
		r.cache.forgetAll()
	} else if forgotten, err := r.store.Forgotten(ctx, r.position, position); err != nil {
		r.cache.forgetAll()
	} else {
		r.cache.forget(forgotten)
	}
	r.replace(m, position)
	r.counts.reloads.Add(1)
	return nil
}

func (r *Replica) replace(m *model.Model, position store.Position) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.model, r.position = m, position
	r.generation++
}
