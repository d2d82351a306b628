package toolenv

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/cmd/aapi/internal/helper"
)

func (e *Environment) git() error {
	count, err := strconv.Atoi(cmp.Or(e.user("GIT_CONFIG_COUNT"), "0"))
	if err != nil || count < 0 {
		return errors.New("GIT_CONFIG_COUNT is not a count")
	}
	key, value := helper.GitSetting(e.job.Site, e.job.Program)
	// The empty value turns the user's helpers off for this host: they would store the token.
	for _, value := range []string{"", value} {
		e.set(fmt.Sprint("GIT_CONFIG_KEY_", count), key)
		e.set(fmt.Sprint("GIT_CONFIG_VALUE_", count), value)
		count++
	}
	e.set("GIT_CONFIG_COUNT", strconv.Itoa(count))
	return nil
}
