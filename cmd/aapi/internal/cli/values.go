package cli

import (
	"errors"
	"net/netip"
	"strconv"
	"strings"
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

// parseFilesByURL splits at commas only, since a path may hold a space.
func parseFilesByURL(text string) (map[string]string, error) {
	files := map[string]string{}
	for pair := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == ',' || c == '\n' }) {
		address, file, _ := strings.Cut(pair, "=")
		if address, file = strings.TrimSpace(address), strings.TrimSpace(file); file == "" || files[address] != "" {
			return nil, errors.New("must be pairs such as https://kubernetes.default.svc=/path/to/token, one for each URL, separated by commas")
		}
		files[address] = file
	}
	return files, nil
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
