package replica

import (
	"context"
	"time"
)

// tendDisk ends the refusals of a full disk once there is room, and logs both.
func (r *Replica) tendDisk(ctx context.Context) {
	for was := false; ; {
		if r.store.File.DiskFull() && !was {
			r.log.Error("the database's disk is full: only revokes, disables and removals are accepted until 9 MiB are free")
			was = true
		}
		if r.store.File.RefillReserve(); was && !r.store.File.DiskFull() {
			r.log.Info("the database's disk has room again")
			was = false
		}
		if !pause(ctx, time.Second) {
			return
		}
	}
}
