package core_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/poslo-log/poslo/core"
)

func Example() {
	engine, context := core.Fastest(), []byte("sensor 7")

	// The device signs two epochs.
	key, err := core.GenerateKey(core.Params{Variant: core.Coarse, Suite: core.SHA256, Epochs: 16})
	if err != nil {
		log.Fatal(err)
	}
	signer, err := key.Signer(context)
	if err != nil {
		log.Fatal(err)
	}
	defer signer.Close()
	var batch core.Batch
	batch.Append([]byte("door opened"))
	batch.Append([]byte("door closed"))
	batch.Seal([]byte("09:00"))
	batch.Append([]byte("lights off"))
	batch.Seal([]byte("09:01"))
	sig, err := signer.Sign(engine, &batch)
	if err != nil {
		log.Fatal(err)
	}

	// The distiller verifies them, and keeps one tag for both.
	verifier, err := core.NewVerifier(key.Public(), context)
	if err != nil {
		log.Fatal(err)
	}
	cold, err := verifier.Distill(engine, &batch, sig, 256)
	if err != nil {
		log.Fatal(err)
	}
	umbrella := cold.Runs[0].Umbrellas[0]

	// The auditor checks the records against that tag.
	fmt.Println("intact:", verifier.Verify(engine, &batch, umbrella.Tag, umbrella.Seeds))
	copy(batch.Record(0, 0), "door locked")
	err = verifier.Verify(engine, &batch, umbrella.Tag, umbrella.Seeds)
	fmt.Println("changed:", errors.Is(err, core.ErrInvalid))
	// Output:
	// intact: <nil>
	// changed: true
}
