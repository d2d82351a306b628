package backend

import "sync"

// cache keeps decoded storage entries, so that reading credentials costs no storage call.
// No lock is held while storage is read: the host may invalidate a key at any moment.
type cache[T any] struct {
	mu      sync.RWMutex
	values  map[string]T
	changes uint64
}

// get returns the value of key, from load if it is not known. Failures are not kept.
func (c *cache[T]) get(key string, load func() (T, error)) (T, error) {
	c.mu.RLock()
	value, ok := c.values[key]
	changes := c.changes
	c.mu.RUnlock()
	if ok {
		return value, nil
	}
	value, err := load()
	if err != nil {
		return value, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if other, ok := c.values[key]; ok {
		return other, nil
	}
	if changes == c.changes { // else the value may be older than a write that is already acknowledged
		if c.values == nil {
			c.values = map[string]T{}
		}
		c.values[key] = value
	}
	return value, nil
}

// forget must follow every write of key, even a failed one: that may have been applied too.
func (c *cache[T]) forget(key string) (old T, known bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	old, known = c.values[key]
	delete(c.values, key)
	c.changes++
	return old, known
}
