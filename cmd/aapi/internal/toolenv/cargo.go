package toolenv

import "cmp"

// cargo asks the last provider first, and adds this variable's to those of its files.
func (e *Environment) cargo() error {
	const variable, program = "CARGO_REGISTRY_GLOBAL_CREDENTIAL_PROVIDERS", "cargo-credential-aapi"
	if err := e.offer(program); err != nil {
		return err
	}
	// Naming any provider turns off the default one, which reads credentials.toml.
	e.set(variable, cmp.Or(e.user(variable), "cargo:token")+" "+program)
	return nil
}
