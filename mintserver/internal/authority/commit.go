package authority

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/client"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/mintserver/internal/store"
)

const commitTimeout = 2 * time.Minute

// draft is a change to the policy in the making. Its view is of the policy as it stands.
type draft struct {
	view
	asked []store.Change
	// trusted is for what the server does of its own accord; the caller is then only recorded.
	trusted bool
}

// add asks for changes. They are authorized even if they turn out to change nothing.
func (d *draft) add(changes ...store.Change) { d.asked = append(d.asked, changes...) }

// commit is the only way to change the policy. Under the database's lock, and with memory caught up,
// it lets plan say what is wanted, judges that, and stores it with its audit records. It returns what
// really changed, once every replica obeys it. plan runs under the read lock and must not do I/O.
func (a *Authority) commit(ctx context.Context, caller Caller, plan func(*draft) error) (changes []store.Change, err error) {
	ctx, cancel := context.WithTimeout(ctx, commitTimeout)
	defer cancel()
	err = a.write(ctx, func(tx *store.Tx) error {
		if changes, err = a.rehearse(caller, plan); err != nil {
			return err
		}
		return a.apply(ctx, tx, caller, changes)
	})
	return changes, err
}

// write runs do with the database locked and memory current, and then settles.
func (a *Authority) write(ctx context.Context, do func(*store.Tx) error) error {
	select {
	case a.commits <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	err := a.store.Write(ctx, func(tx *store.Tx) error {
		if _, err := a.catchUp(ctx); err != nil {
			return err
		}
		return do(tx)
	})
	<-a.commits
	// "It is gone already" promises as much as "it is gone now".
	if refusal, ok := errors.AsType[*client.Error](err); err != nil && (!ok || refusal.Status != http.StatusNotFound) {
		return err
	}
	// A caller that hangs up must not leave this server's own memory behind its commit.
	settling, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTimeout)
	defer cancel()
	if settleErr := a.settle(settling); settleErr != nil {
		return settleErr
	}
	return err
}

func (a *Authority) apply(ctx context.Context, tx *store.Tx, caller Caller, changes []store.Change) error {
	records := read(caller, func(v view) (records []store.Audit) {
		for _, c := range changes {
			records = append(records, caller.record(describe(c, v.stored(c))))
		}
		return records
	})
	return tx.ApplyAll(ctx, changes, records)
}

// rehearse does all of commit but store: it returns what plan would change, or the refusal.
func (a *Authority) rehearse(caller Caller, plan func(*draft) error) (changes []store.Change, err error) {
	err = read(caller, func(v view) error {
		d := &draft{view: v}
		if caller.owner != nil {
			// The caller may have been disabled, or have lost a group, while it waited for the lock.
			o := v.owners[caller.Principal]
			if o == nil || o.disabled || o.id != caller.owner.id {
				return unauthenticated()
			}
			d.subject = v.model.subject(o)
		}
		d.ration()
		err := plan(d)
		if !d.trusted {
			if err == nil {
				err = d.permit()
			}
			err = d.unlessSpent(err)
		}
		if err != nil {
			return err
		}
		changes = d.effective()
		return d.checkConsistent(changes)
	})
	if err != nil {
		return nil, err
	}
	return changes, a.keepAdministrator(changes)
}
