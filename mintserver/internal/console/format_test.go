package console

import (
	"testing"
	"time"
)

func TestTimesAreWordedByTheirDistance(t *testing.T) {
	for distance, want := range map[time.Duration]string{
		0:                       "just now",
		-59 * time.Second:       "just now",
		30 * time.Second:        "in under a minute",
		-time.Minute:            "1 minute ago",
		time.Hour - time.Second: "in 1 hour",
		-5 * time.Hour:          "5 hours ago",
		day - time.Second:       "in 1 day",
		30*day - time.Second:    "in 30 days",
	} {
		if got := relative(noon.Add(distance), noon); got != want {
			t.Errorf("%v: got %q, want %q", distance, got, want)
		}
	}
}

func TestASentenceLeavesNamesAlone(t *testing.T) {
	for message, want := range map[string]string{"": "", "must be set": "Must be set", "user:uma is off": "user:uma is off", "é x": "é x"} {
		if got := sentence(message); got != want {
			t.Errorf("%q: got %q, want %q", message, got, want)
		}
	}
}
