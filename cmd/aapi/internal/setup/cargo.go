package setup

import (
	"cmp"
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

var (
	cargoProviders = regexp.MustCompile(`(?m)^[ \t]*(?:registry\.)?(global-credential-providers\s*=\s*\[[^\]]*\])`)
	cargoRegistry  = regexp.MustCompile(`(?m)^[ \t]*\[[ \t]*registry[ \t]*\].*`)
)

func readCargoProviders(text string) ([]string, error) {
	var config struct {
		Registry struct {
			Providers []string `toml:"global-credential-providers"`
		}
	}
	err := toml.Unmarshal([]byte(text), &config)
	return config.Registry.Providers, err
}

// cargo edits the text, which keeps comments, and then reads it again to be sure of the edit.
func (m Machine) cargo(context.Context) ([]Step, error) {
	dir := cmp.Or(m.Env("CARGO_HOME"), m.Env.Home(".cargo"))
	if dir == "" {
		return nil, errNoHome
	}
	program := m.Program
	if strings.ContainsAny(program, " \t") { // cargo would split it
		program = filepath.Base(program)
		if _, err := exec.LookPath(program); err != nil {
			return nil, fmt.Errorf("cargo cannot take the space in %s: put aapi on PATH", m.Program)
		}
	}
	path := cmp.Or(userfile.FirstThere(filepath.Join(dir, "config")), filepath.Join(dir, "config.toml"))
	text, err := userfile.Read(path)
	if err != nil {
		return nil, err
	}
	present, err := readCargoProviders(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	wanted := slices.DeleteFunc(slices.Clone(present), func(p string) bool { return filepath.Base(p) == filepath.Base(program) })
	if present == nil {
		wanted = []string{"cargo:token"} // the default, which naming any provider turns off
	}
	if wanted = append(wanted, program); slices.Equal(wanted, present) {
		return nil, nil
	}
	quoted := make([]string, len(wanted))
	for i, provider := range wanted {
		quoted[i] = strconv.Quote(provider)
	}
	line := "global-credential-providers = [" + strings.Join(quoted, ", ") + "]"
	if at := cargoProviders.FindStringSubmatchIndex(text); at != nil {
		text = text[:at[2]] + line + text[at[3]:]
	} else if at := cargoRegistry.FindStringIndex(text); at != nil {
		text = text[:at[1]] + "\n" + line + text[at[1]:]
	} else {
		text = strings.TrimLeft(strings.TrimRight(text, "\n")+"\n\n[registry]\n"+line+"\n", "\n")
	}
	if written, err := readCargoProviders(text); err != nil || !slices.Equal(written, wanted) {
		return nil, fmt.Errorf("%s is laid out in a way that aapi cannot edit: in its registry table, set %s", path, line)
	}
	return []Step{{path, "registry." + line, func() error { return userfile.Rewrite(path, []byte(text)) }}}, nil
}
