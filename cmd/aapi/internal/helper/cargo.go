package helper

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/artifactapi/vault-plugin-secrets-artifactapi/internal/token"
)

// CargoFlag is the only argument that cargo gives a provider.
const CargoFlag = "--cargo-plugin"

type cargoRequest struct {
	Version  int    `json:"v"`
	Kind     string `json:"kind"`
	Registry struct {
		IndexURL string `json:"index-url"`
	} `json:"registry"`
}

type cargoAnswer struct {
	Ok  *cargoToken `json:",omitempty"`
	Err *cargoError `json:",omitempty"`
}

type cargoToken struct {
	Kind                 string `json:"kind"`
	Token                string `json:"token"`
	Cache                string `json:"cache"`
	Expiration           int64  `json:"expiration,omitempty"`
	OperationIndependent bool   `json:"operation_independent"`
}

type cargoError struct {
	Kind    string `json:"kind"`
	Message string `json:"message,omitempty"`
}

// Cargo is a credential provider. It answers each line until its input ends.
func (h Helper) Cargo(ctx context.Context) error {
	if _, err := fmt.Fprintln(h.Out, `{"v":[1]}`); err != nil {
		return err
	}
	lines := bufio.NewScanner(h.In)
	lines.Buffer(nil, maxInput)
	for lines.Scan() {
		if err := json.NewEncoder(h.Out).Encode(h.answerCargo(ctx, lines.Bytes())); err != nil {
			return err
		}
	}
	if err := lines.Err(); err != nil {
		return fmt.Errorf("standard input: %w", err)
	}
	return nil
}

func (h Helper) answerCargo(ctx context.Context, line []byte) cargoAnswer {
	var request cargoRequest
	switch {
	case json.Unmarshal(line, &request) != nil || request.Version != 1:
		return cargoAnswer{Err: &cargoError{"other", "aapi expects a request in version 1 of cargo's protocol"}}
	case !h.Site.Owns(strings.TrimPrefix(request.Registry.IndexURL, "sparse+")):
		return cargoAnswer{Err: &cargoError{Kind: "url-not-supported"}}
	case request.Kind != "get":
		return cargoAnswer{Err: &cargoError{Kind: "operation-not-supported"}}
	}
	offer, err := h.Token(ctx)
	if err != nil {
		return cargoAnswer{Err: &cargoError{"other", token.Redact(err.Error())}}
	}
	answer := &cargoToken{Kind: "get", Token: "Bearer " + offer.Secret, Cache: "session", OperationIndependent: true}
	if !offer.Until.IsZero() {
		answer.Cache, answer.Expiration = "expires", offer.Until.Unix()
	}
	return cargoAnswer{Ok: answer}
}
