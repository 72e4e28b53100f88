// Package core is the POSLO signature scheme of Saif E. Nouma and Attila A.
// Yavuz, "Lightweight and High-Throughput Secure Logging for Internet of Things
// and Cold Cloud Continuum", with the repairs that docs/internals/security.md describes.
// It does no I/O.
//
// A key signs a fixed number of epochs, in order, and an epoch holds any number
// of records. The paper's algorithms have these names here:
//
//	Kg             GenerateKey
//	Sig            Signer.Sign
//	Agg            Signature.Tag, Aggregate
//	AVer, PAVer    Verifier.Verify, on any Engine
//	Agg-eKeys      Engine.Hash
//	Distill        Verifier.Distill, Cold.Merge
//	SeBVer         Verifier.Select
//
// A private key cannot be saved or copied, because signing one epoch twice
// would reveal it. Make a new key at each start, and to retry a delivery send
// the same Signature again.
package core
