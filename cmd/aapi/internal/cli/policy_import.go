package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/importer"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/policy/yamldoc"
	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/textfile"
)

// importFlags are those of both importers.
type importFlags struct {
	serviceAccounts []string
	allowNarrower   bool
}

func (a *app) policyImportCommand() *cobra.Command {
	var flags importFlags
	var docker, settingsPaths []string
	zot := offline("zot FILE", "Import the accessControl of a zot configuration", func(_ context.Context, args []string) error {
		input, name, err := a.openInput(args[0])
		if err != nil {
			return err
		}
		defer input.Close()
		result, err := importer.Zot(name, input, flags.serviceAccounts)
		if err != nil {
			return err
		}
		return a.printImport("zot", result, flags)
	})
	artipie := offline("artipie DIR", "Import the users and roles in Artipie's security folder", func(_ context.Context, args []string) error {
		if info, err := os.Stat(args[0]); err != nil {
			return err
		} else if !info.IsDir() {
			return fmt.Errorf("%s is a file: name the folder that holds users/ and roles/", args[0])
		}
		settings, err := readArtipieSettings(settingsPaths)
		if err != nil {
			return fmt.Errorf("--settings: %w", err)
		}
		options := importer.ArtipieOptions{ServiceAccounts: flags.serviceAccounts, DockerRepositories: docker}
		result, err := importer.Artipie(os.DirFS(args[0]), args[0], options, settings...)
		if err != nil {
			return err
		}
		return a.printImport("Artipie", result, flags)
	})
	artipie.Flags().Func("docker-repos", "the `names` of all Docker repositories, or '' if there are none", func(text string) error {
		names, err := parseList(text)
		docker = append(append([]string{}, docker...), names...) // not nil: that would mean unknown
		return err
	})
	artipie.Flags().StringArrayVar(&settingsPaths, "settings", nil,
		"the `path` of artipie.yaml or of the repositories' folder, to list what they say about access; may be repeated")
	zot.ValidArgsFunction, artipie.ValidArgsFunction = nil, nil

	cmd := group("import", "Print a policy file made from another server's rules; needs no server",
		explained(zotHelp, zot), explained(artipieHelp, artipie))
	cmd.PersistentFlags().Func("service-accounts", "the `names` of the users to make service accounts of", func(text string) error {
		names, err := parseList(text)
		flags.serviceAccounts = append(flags.serviceAccounts, names...)
		return err
	})
	cmd.PersistentFlags().BoolVar(&flags.allowNarrower, "allow-narrower", false, "succeed even if the policy allows less than the original")
	return cmd
}

// readArtipieSettings reads each file, and the YAML files directly in each folder.
func readArtipieSettings(paths []string) ([]importer.SettingsFile, error) {
	var settings []importer.SettingsFile
	for _, path := range paths {
		names := []string{path}
		if entries, err := os.ReadDir(path); err == nil {
			names = nil
			for _, entry := range entries {
				if importer.IsYAML(entry.Name()) && !entry.IsDir() && !strings.HasPrefix(entry.Name(), "._") {
					names = append(names, filepath.Join(path, entry.Name()))
				}
			}
		}
		if len(names) == 0 {
			return nil, fmt.Errorf("%s holds no .yaml or .yml file", path)
		}
		for _, name := range names {
			text, err := textfile.Read(name, yamldoc.MaxSize)
			if err != nil {
				return nil, err
			}
			settings = append(settings, importer.SettingsFile{Path: name, Text: text})
		}
	}
	return settings, nil
}

func (out *printer) printImport(origin string, result importer.Result, flags importFlags) error {
	if err := out.printPolicy(result.Policy, "Imported from "+origin+". To replace a new server's open grants with it:",
		"aapi policy apply FILE --prune-principal anonymous"); err != nil {
		return err
	}
	for _, remark := range result.Remarks {
		out.tell("note: %s", remark)
	}
	for _, gain := range result.Wider {
		out.tell("wider: %s", gain)
	}
	for _, loss := range result.Narrower {
		out.tell("narrower: %s", loss)
	}
	if len(result.Narrower) > 0 && !flags.allowNarrower {
		return errors.New("the policy allows less than the original, as listed above: pass --allow-narrower to accept that")
	}
	return nil
}
