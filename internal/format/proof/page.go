package proof

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/poslo-log/poslo/internal/format/wire"
)

// mediaType marks the element of a page that holds its proof.
const mediaType = "application/x-poslo-proof"

// AppendElement appends the element that holds a proof in a page.
func AppendElement(page, proof []byte) []byte {
	page = append(page, `<script id="proof" type="`+mediaType+`">`...)
	return append(AppendBase64(page, proof), "</script>"...)
}

// AppendBase64 writes short lines, which mail and editors leave alone.
func AppendBase64(page, data []byte) []byte {
	const perLine = 90
	for len(data) > 0 {
		line := data[:min(len(data), perLine)]
		page = base64.StdEncoding.AppendEncode(append(page, '\n'), line)
		data = data[len(line):]
	}
	return append(page, '\n')
}

// unwrap returns the proof in a page, and any other file as it is.
func unwrap(file []byte) ([]byte, error) {
	_, isOurs := wire.Sniff(file)
	_, rest, isPage := bytes.Cut(file, []byte(mediaType))
	if isOurs || !isPage {
		return file, nil
	}
	if bytes.Contains(rest, []byte(mediaType)) {
		return nil, errors.New("the page holds more than one proof, so it may show another than is checked")
	}
	_, rest, _ = bytes.Cut(rest, []byte(">"))
	encoded, _, isWhole := bytes.Cut(rest, []byte("<"))
	if !isWhole {
		return nil, errors.New("the page is cut short")
	}
	proof, err := base64.StdEncoding.Strict().AppendDecode(nil, bytes.Join(bytes.Fields(encoded), nil))
	if err != nil {
		return nil, fmt.Errorf("the page's proof is damaged: %w", err)
	}
	return proof, nil
}
