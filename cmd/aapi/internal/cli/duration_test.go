package cli

import (
	"strings"
	"testing"
	"time"
)

func TestADurationIsReadOnlyIfItsUnitLeavesNoDoubt(t *testing.T) {
	const day = 24 * time.Hour
	for text, want := range map[string]time.Duration{
		"6m": 6 * time.Minute, "90S": 90 * time.Second, "12H": 12 * time.Hour, "30D": 30 * day, "1d12h": 36 * time.Hour,
		"1H30M": 90 * time.Minute, "5M30S": 330 * time.Second, "500MS": 500 * time.Millisecond, "0": 0,
	} {
		if got, err := parseDuration(text); got != want || err != nil {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"6M": "months or minutes", "1.5M": "months or minutes", "1d6M": "months or minutes", "P6M": "months or minutes",
		"6mo": "as days", "6 months": "as days", "1y": "as days", "1Y6M": "as days", "2w": "as days",
		"30": "with a unit", "-1h": "with a unit",
	} {
		if got, err := parseDuration(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, %v, want %q", text, got, err, want)
		}
	}
}

func TestARetentionOfAFewMinutesMustBeSpelledOut(t *testing.T) {
	for text, valid := range map[string]bool{"6M": false, "6m": false, "36m": false, "0h6m": true, "360s": true, "90m": true, "180d": true, "0m": true} {
		if _, err := parseRetention(text); (err == nil) != valid {
			t.Errorf("%s: got %v", text, err)
		}
	}
}
