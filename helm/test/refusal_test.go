package test

import (
	"strings"
	"testing"
)

func TestRefusals(t *testing.T) {
	for _, c := range []struct{ values, reason string }{
		{`image: {repository: ""}`, "no image is published"},
		{`image: {tag: ""}`, "image.tag or image.digest"},
		{`{edge: {enabled: false}, aggregator: {enabled: false}, audit: {enabled: false}}`, "nothing to install"},

		// Keys.
		{`edge: {keySecret: ""}`, "edge.keySecret is required"},
		{`aggregator: {keySecret: null}`, "aggregator.keySecret is required"},
		{`trust: {existingConfigMap: ""}`, "trust needs one of"},
		{`trust: {existingSecret: too}`, "trust needs one of"},
		{`edge: {keySecret: poslo-aggregator}`, "every node could read it"},
		{`edge: {issuerSecret: poslo-aggregator}`, "every node could read it"},
		{`tls: {enabled: true, serverSecret: tls, clientSecret: tls}`, "every node could read it"},
		{`registrar: {enabled: true, keySecret: issuer}`, "tlsSecret and caConfigMap"},
		{`{registrar: {enabled: true}, edge: {issuerSecret: issuer}}`, "with no edge.issuerSecret"},
		{`registrar: {enabled: true, keySecret: poslo-edge}`, "a key of the registrar"},
		{`audit: {roster: fleet, options: {max_silence: null}}`, "needs audit.options.max_silence"},
		{`{audit: {roster: fleet}, edge: {affinity: {nodeAffinity: {requiredDuringSchedulingIgnoredDuringExecution: {nodeSelectorTerms: [{}]}}}}}`, "nodeSelector alone"},
		{`tls: {enabled: true}`, "needs tls.serverSecret"},
		{`tls: {enabled: true, serverSecret: tls, mutual: true}`, "needs tls.clientSecret"},
		{`tls: {serverSecret: tls}`, "in the clear"},

		// No loss.
		{`archive: {url: ""}`, "archive needs one of"},
		{`archive: {existingClaim: too}`, "archive needs one of"},
		{`aggregator: {enabled: false}`, "edge.upstream is required"},
		{`aggregator: {options: {on_spool_full: pass}}`, "never reach the archive"},
		{`aggregator: {persistence: {size: 1188M}}`, "at least 1189M"},
		{`aggregator: {options: {spool_limit: 9GiB}}`, "at least 10936M"},
		{`aggregator: {filters: [{name: Rewrite_Tag}]}`, "through poslo_distill again"},
		{`edge: {hostPath: /var/../run/poslo}`, "outlive a reboot"},
		{`edge: {updateStrategy: {rollingUpdate: {maxSurge: 1}}}`, "share one outbox"},
		{`edge: {extraInputs: [{name: tail, Storage.Type: memory}]}`, "tail needs storage.type filesystem"},
		{`edge: {filters: [{name: multiline}]}`, "needs emitter_storage.type filesystem"},
		{`{networkPolicy: {enabled: true}, edge: {enabled: false}}`, "no outside device could deliver"},
		{`{networkPolicy: {enabled: true}, aggregator: {service: {type: NodePort}}}`, "no outside device could deliver"},

		// No tampering missed, and no false alarm.
		{`audit: {state: {url: ""}}`, "audit.state needs one of"},
		{`audit: {state: {url: "gs://audits"}}`, "must name an object"},
		{`audit: {state: {url: "gs://archive/logs/state"}}`, "outside the archive"},
		{`archive: {url: "gs://archive/"}`, "outside the archive"},
		{`{archive: {url: "", existingClaim: one}, audit: {state: {url: "", existingClaim: one}}}`, "outside the archive"},
		{`audit: {serviceAccount: {name: poslo-aggregator}}`, "must differ"},
		{`audit: {options: {settle: 600s}}`, "reported as a gap"},
		{`audit: {options: {max_silence: 11m}}`, "reported as silent"},
		{`audit: {options: {max_lag: 11m}}`, "max_lag must be longer"},
		{`audit: {frequent: {kind: Deployment, shards: 2}}`, "needs the kind CronJob"},
		{`{networkPolicy: {enabled: true}, serviceMonitor: {enabled: true}}`, "could not scrape"},

		// The schema.
		{`agregator: {}`, "'agregator' not allowed"},
		{`edge: {options: {retry_limit: 1}}`, "'retry_limit' not allowed"},
		{`aggregator: {persistence: {enabled: false}}`, "'enabled' not allowed"},
		{`aggregator: {options: {spool_limit: null}}`, "missing property 'spool_limit'"},
		{`aggregator: {options: {chunk_age: soon}}`, "/aggregator/options/chunk_age"},
		{`aggregator: {replicas: 0}`, "/aggregator/replicas"},
		{`aggregator: {outputs: []}`, "/aggregator/outputs"},
		{`archive: {url: /tmp/archive}`, "/archive/url"},
		{`audit: {full: {schedule: "@every 1h"}}`, "/audit/full/schedule"},
		{`audit: {accept: [{id: "012345678901234567890123", reason: "two\nlines"}]}`, "/audit/accept/0/reason"},
	} {
		if _, err := template(least(t, c.values)); err == nil || !strings.Contains(err.Error(), c.reason) {
			t.Errorf("%s: got %v, want %q", c.values, err, c.reason)
		}
	}
}

func TestValuesJustInsideTheLimits(t *testing.T) {
	render(t, least(t, `
edge: {hostPath: /running}
aggregator: {persistence: {size: 1189M}, options: {on_spool_full: block}}
audit: {state: {url: "gs://archive/logs-state"}, options: {settle: 601s, max_silence: 661s}}`))
}

func TestNoValuesNameAllThatIsMissing(t *testing.T) {
	_, err := template(values(t))
	for _, name := range []string{"image.repository", "trust", "archive", "edge.keySecret", "aggregator.keySecret", "audit.state"} {
		if err == nil || !strings.Contains(err.Error(), "\n  - "+name+" ") {
			t.Errorf("%s is not named in: %v", name, err)
		}
	}
}
