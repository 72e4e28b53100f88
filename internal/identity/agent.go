//go:build !js

package identity

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"
)

// agentWait leaves time to confirm a signature, or to touch a token.
const agentWait = 30 * time.Second

// inAgent is a private key that the SSH agent at SSH_AUTH_SOCK holds.
type inAgent struct{ public ssh.PublicKey }

// parseAgentKey reads a line of an OpenSSH .pub file.
func parseAgentKey(line string) (*Key, error) {
	public, _, _, _, err := ssh.ParseAuthorizedKey([]byte(line))
	if err != nil {
		return nil, fmt.Errorf("the SSH key is damaged: %w", err)
	}
	if public.Type() != ssh.KeyAlgoED25519 {
		return nil, fmt.Errorf("the SSH key is of the type %s, and only %s will do", public.Type(), ssh.KeyAlgoED25519)
	}
	encoded := public.Marshal()
	id := ID(encoded[len(encoded)-ed25519.PublicKeySize:])
	return &Key{Public: Public{ID: id}, holder: inAgent{public}}, nil
}

func (k inAgent) file() (string, error) { return string(ssh.MarshalAuthorizedKey(k.public)), nil }

// ask connects anew each time, so that an agent may be restarted.
func (k inAgent) ask(question func(agent.Agent) error) error {
	socket := os.Getenv("SSH_AUTH_SOCK")
	if socket == "" {
		return errors.New("SSH_AUTH_SOCK is not set")
	}
	conn, err := net.DialTimeout("unix", socket, agentWait)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(agentWait)); err != nil {
		return err
	}
	return question(agent.NewClient(conn))
}

func (k inAgent) explain(cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("the SSH agent cannot sign with the key %s: %w", ssh.FingerprintSHA256(k.public), cause)
}

func (k inAgent) isIn(a agent.Agent) error {
	keys, err := a.List()
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(keys, func(key *agent.Key) bool { return bytes.Equal(key.Blob, k.public.Marshal()) }) {
		return errors.New("it is locked, or lacks that key: see ssh-add")
	}
	return nil
}

func (k inAgent) ready() error { return k.explain(k.ask(k.isIn)) }

func (k inAgent) sign(message []byte) (signature []byte, err error) {
	err = k.ask(func(a agent.Agent) error {
		if err := k.isIn(a); err != nil {
			return err
		}
		answer, err := a.Sign(k.public, message)
		if err != nil {
			return err
		}
		// A wrong one would be archived, and fail every audit.
		if err := k.public.Verify(message, answer); err != nil {
			return err
		}
		signature = answer.Blob
		return nil
	})
	return signature, k.explain(err)
}
