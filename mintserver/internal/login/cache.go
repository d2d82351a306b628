package login

import lru "github.com/hashicorp/golang-lru/v2"

// cacheSize bounds each table that requests can fill.
const cacheSize = 1 << 16

func newCache[K comparable, V any]() *lru.Cache[K, V] {
	cache, _ := lru.New[K, V](cacheSize) // fails only for a size below 1
	return cache
}
