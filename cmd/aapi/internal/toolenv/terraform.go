package toolenv

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/userfile"
)

func (e *Environment) terraform() error {
	host := e.job.Site.Host
	if e.job.Site.Scheme != "https" { // it speaks to no other registry
		return nil
	}
	if strings.ContainsAny(host, ":_") { // no variable that a shell passes on can name a port
		return e.terraformFile(host)
	}
	variable := "TF_TOKEN_" + strings.NewReplacer(".", "_", "-", "__").Replace(host)
	if e.job.Replaceable && e.terraformFile(host) == nil {
		e.unset(variable) // it would outrank the file
		return nil
	}
	e.set(variable, e.job.Token)
	return nil
}

func (e *Environment) terraformFile(host string) error {
	files := e.terraformFiles()
	var text strings.Builder
	logins := map[string]string{}
	for _, path := range files {
		content, err := userfile.Read(path)
		if err != nil {
			return err
		}
		if !strings.HasPrefix(strings.TrimSpace(content), "{") {
			text.WriteString(content + "\n")
			continue
		}
		var saved struct {
			Credentials map[string]struct{ Token string }
		}
		strict := json.NewDecoder(strings.NewReader(content))
		strict.DisallowUnknownFields()
		if strict.Decode(&saved) != nil {
			return fmt.Errorf("%s holds more than tokens, and aapi cannot add to settings in JSON", path)
		}
		for name, login := range saved.Credentials {
			logins[name] = login.Token
		}
	}
	logins[host] = e.job.Token
	for name, secret := range logins {
		fmt.Fprintf(&text, "credentials %q {\n  token = %q\n}\n", name, secret)
	}
	return e.setFile("TF_CLI_CONFIG_FILE", "terraformrc", text.String())
}

// terraformFiles are all that Terraform reads, and no longer will once a file is named.
func (e *Environment) terraformFiles() []string {
	if named := cmp.Or(e.user("TF_CLI_CONFIG_FILE"), e.user("TERRAFORM_CONFIG")); named != "" {
		return []string{named}
	}
	main, dir := userfile.FirstThere(e.user.Home(".terraformrc"), e.user.Home(".tofurc")), e.user.Home(".terraform.d")
	if runtime.GOOS == "windows" {
		main, dir = userfile.Under(e.user("APPDATA"), "terraform.rc"), userfile.Under(e.user("APPDATA"), "terraform.d")
	}
	files := []string{main}
	entries, _ := os.ReadDir(dir) // no folder, no files
	for _, entry := range entries {
		if strings.HasSuffix(strings.TrimSuffix(entry.Name(), ".json"), ".tfrc") {
			files = append(files, filepath.Join(dir, entry.Name()))
		}
	}
	return files
}
