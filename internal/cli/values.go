package cli

import (
	"errors"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// The parsers here never quote their input: a secret may have been put in the wrong variable.

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "1", "yes", "on":
		return true, nil
	case "false", "0", "no", "off":
		return false, nil
	}
	return false, errors.New("must be true or false (or 1/0, yes/no, on/off)")
}

var leadingDays = regexp.MustCompile(`^(\d{1,4})d`)

// parseDuration adds days to Go's units.
func parseDuration(text string) (time.Duration, error) {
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

func parseCount(text string) (int, error) {
	if n, err := strconv.Atoi(text); err == nil && n > 0 {
		return n, nil
	}
	return 0, errors.New("must be a whole number above zero")
}

func parseText(text string) (string, error) { return text, nil }

// parseList splits at commas and white space.
func parseList(text string) ([]string, error) {
	return strings.Fields(strings.ReplaceAll(text, ",", " ")), nil
}

func parseNetworks(text string) ([]netip.Prefix, error) {
	items, _ := parseList(text)
	var networks []netip.Prefix
	for _, item := range items {
		network, err := netip.ParsePrefix(item)
		if address, addressErr := netip.ParseAddr(item); addressErr == nil {
			network, err = address.Unmap().Prefix(address.Unmap().BitLen())
		}
		if err != nil {
			return nil, errors.New("must be addresses or networks such as 10.0.0.0/8, separated by commas")
		}
		networks = append(networks, network)
	}
	return networks, nil
}

// parseMoment reads a time, a date, or a duration that stands for so long ago. Empty is the zero time.
func parseMoment(text string) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if ago, err := parseDuration(text); err == nil {
		return time.Now().Add(-ago), nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, text); err == nil {
			return t, nil
		}
	}
	return time.Time{}, errors.New("must be a time ago such as 24h or 7d, a date such as 2026-01-31, or an RFC 3339 time")
}
