package setup

import (
	"cmp"
	"crypto/rand"
	"strings"
)

const (
	manifestFile = "cluster/resources.yaml"
	valuesFile   = "cluster/values.yaml"
)

// kubernetes is for a release named poslo, as its certificates are.
func (p *plan) kubernetes(o Options) error {
	namespace := cmp.Or(o.Namespace, "logging")
	keys, err := p.keys()
	if err != nil {
		return err
	}
	ca, err := p.authority()
	if err != nil {
		return err
	}
	aggregator, err := ca.server("poslo-aggregator." + namespace + ".svc")
	if err != nil {
		return err
	}
	registrar, err := ca.server("poslo-registrar." + namespace + ".svc")
	if err != nil {
		return err
	}
	with := words{
		"namespace": namespace, "archive": o.Archive, "audits": o.Audits, "state": within(o.Audits, "audit.state"),
		"trust": keys.trust(), "issuerKey": keys.issuer.file, "aggregatorKey": keys.aggregator.file, "sharedKey": rand.Text(),
		"ca": ca.Certificate, "aggregatorCertificate": aggregator.Certificate, "aggregatorTLSKey": aggregator.Key,
		"registrarCertificate": registrar.Certificate, "registrarTLSKey": registrar.Key,
	}
	with["repository"], with["tag"], with["digest"] = splitImage(o.Image)
	p.folder("cluster")
	p.secret(manifestFile, p.render("resources.yaml", with))
	p.public(valuesFile, p.render("values.yaml", with))

	catalog := ""
	if o.Audits != "" {
		catalog = within(o.Audits, "audit.state-catalog") // as the chart names it
	}
	p.public(configFile, p.render(configFile, words{"archive": o.Archive, "catalog": catalog, "state": ""}))

	p.goes(manifestFile, "goes into the cluster: the namespace, keys and certificates. Then keep it as you do issuer/")
	p.goes(valuesFile, "is for Helm. In it, choose the nodes that may hold the registrar's key")
	p.goes(configFile+", trust", "are for reading the archive, from anywhere")
	install := "helm install poslo helm/poslo -n " + namespace + " -f " + shell(p.path(valuesFile)) + " --wait"
	if o.Image == "" {
		install += " --set image.repository=REPOSITORY,image.tag=TAG"
	}
	p.step("From a checkout of poslo:", "kubectl apply -f "+shell(p.path(manifestFile)), install)
	p.step("Follow a line from a pod to the archive, which takes up to ten minutes:", "helm test poslo -n "+namespace+" --timeout 15m")
	if o.Archive != "" {
		p.step("The cluster audits each hour. To audit from here:", p.auditCommand())
	}
	return nil
}

// splitImage takes REPOSITORY[:TAG][@DIGEST] apart. A registry's name may have a port.
func splitImage(image string) (repository, tag, digest string) {
	repository, digest, _ = strings.Cut(image, "@")
	colon := strings.LastIndex(repository, ":")
	if colon > strings.LastIndex(repository, "/") {
		return repository[:colon], repository[colon+1:], digest
	}
	return repository, "", digest
}
