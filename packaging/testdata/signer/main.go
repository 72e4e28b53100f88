// Command signer signs its arguments with the library, one epoch each, in every
// variant and suite. It prints a public key and a signature a line, in hex.
package main

import (
	"fmt"
	"log"
	"os"

	"github.com/poslo-log/poslo/core"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	var batch core.Batch
	for _, record := range os.Args[1:] {
		batch.Append([]byte(record))
		batch.Seal(nil)
	}
	for _, variant := range []core.Variant{core.Coarse, core.Fine} {
		for _, suite := range []core.Suite{core.SHA256, core.AES, core.AddQ} {
			key := must(core.GenerateKey(core.Params{Variant: variant, Suite: suite, Epochs: 16}))
			sig := must(must(key.Signer(nil)).Sign(core.Fastest(), &batch))
			fmt.Printf("%x %x\n", key.Public().Bytes(), sig.Bytes())
		}
	}
}
