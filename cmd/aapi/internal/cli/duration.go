package cli

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	leadingDays = regexp.MustCompile(`^(\d{1,4})d`)
	// capitalM is months to many programs, but not between hours and seconds, as in 1H30M.
	capitalM     = regexp.MustCompile(`^[^hH]*[\d.]M$`)
	calendarUnit = regexp.MustCompile(`(?i)\d\s*(w|wks?|weeks?|mo|mos|mon|mths?|months?|y|yrs?|years?)(\d|$)`)
	bareMinutes  = regexp.MustCompile(`^[\d.]+m$`)

	errAmbiguousUnit = errors.New("the unit M may mean months or minutes: write days, such as 180d, or minutes with a small m")
	errCalendarUnit  = errors.New("the largest unit is d: write weeks, months and years as days, such as 7d, 180d or 365d")
)

// parseDuration adds days to Go's units, which may be capitals where that leaves no doubt.
func parseDuration(text string) (time.Duration, error) {
	switch {
	case calendarUnit.MatchString(text):
		return 0, errCalendarUnit
	case capitalM.MatchString(text):
		return 0, errAmbiguousUnit
	}
	text = strings.ToLower(text)
	var days int
	if match := leadingDays.FindStringSubmatch(text); match != nil {
		days, _ = strconv.Atoi(match[1]) // four digits at most
		if text = text[len(match[0]):]; text == "" {
			text = "0"
		}
	}
	d, err := time.ParseDuration(text)
	if total := d + time.Duration(days)*24*time.Hour; err == nil && d >= 0 && total >= 0 {
		return total, nil
	}
	return 0, errors.New("must be a duration with a unit, such as 90s, 15m, 12h or 30d")
}

func parsePositiveDuration(text string) (time.Duration, error) {
	d, err := parseDuration(text)
	if err == nil && d == 0 {
		err = errors.New("must be more than zero")
	}
	return d, err
}

// parseRetention doubts a small m too. Records are kept for months far more often than for minutes,
// and those that have been deleted do not come back.
func parseRetention(text string) (time.Duration, error) {
	d, err := parseDuration(text)
	if errors.Is(err, errAmbiguousUnit) || bareMinutes.MatchString(text) && d > 0 && d < time.Hour {
		return 0, errors.New("the unit may mean months or minutes: write days, such as 180d, or if you do mean minutes, a form such as 0h6m")
	}
	return d, err
}

// parseMoment reads a time, a date, or a duration that stands for so long ago. Empty is the zero time.
func parseMoment(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	switch ago, err := parseDuration(text); {
	case err == nil:
		return time.Now().Add(-ago), nil
	case errors.Is(err, errAmbiguousUnit), errors.Is(err, errCalendarUnit):
		return time.Time{}, err
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return time.Time{}, errors.New("must be a time ago such as 24h or 7d, a date such as 2026-01-31, or an RFC 3339 time")
}
