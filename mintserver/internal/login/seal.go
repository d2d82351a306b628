package login

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
)

// sealer signs and encrypts what is left with a browser. A value opens only for the purpose that it
// was sealed for, so one kind cannot be passed off as another.
type sealer struct{ aead cipher.AEAD }

var sealEncoding = base64.RawURLEncoding.Strict()

func newSealer(secret []byte) (sealer, error) {
	key, err := hkdf.Key(sha256.New, secret, nil, "aapi login", 32)
	if err != nil {
		return sealer{}, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return sealer{}, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	return sealer{aead}, err
}

func (s sealer) seal(purpose, text string) string {
	return sealEncoding.EncodeToString(s.aead.Seal(nil, nil, []byte(text), []byte(purpose))) //nolint:gosec // this AEAD draws its own nonce
}

func (s sealer) open(purpose, sealed string) (text string, ok bool) {
	data, err := sealEncoding.DecodeString(sealed)
	if err == nil {
		data, err = s.aead.Open(nil, nil, data, []byte(purpose))
	}
	if err != nil {
		return "", false
	}
	return string(data), true
}
