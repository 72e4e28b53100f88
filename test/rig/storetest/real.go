package storetest

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"sync"
	"testing"
	"time"

	"github.com/poslo-log/poslo/test/rig/cloudtest"
)

// Real returns the program that StartS3 uses in the emulator's place, if POSLO_S3 names one: minio, or weed for SeaweedFS.
func Real() string { return os.Getenv("POSLO_S3") }

// realAddress is where Main has started it.
var realAddress string

// Main runs a package's tests, beside the real store if one is named.
func Main(m *testing.M) int {
	if Real() == "" {
		return m.Run()
	}
	if _, err := exec.LookPath(Real()); err != nil {
		fmt.Fprintf(os.Stderr, "SKIPPED: the tests against a real store. Put %s on PATH.\n", Real())
		return 0
	}
	stop, err := startReal()
	defer stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return m.Run()
}

func startReal() (stop func(), err error) {
	dir, err := os.MkdirTemp("", "store")
	if err != nil {
		return func() {}, err
	}
	ports, err := freePorts(8)
	if err != nil {
		return func() {}, err
	}
	realAddress = "127.0.0.1:" + ports[0]
	args := []string{"server", "--quiet", "--address", realAddress, dir}
	if Real() == "weed" {
		args = []string{"server", "-s3", "-dir", dir, "-ip", "127.0.0.1", "-master.telemetry=false", "-master.volumeSizeLimitMB=64", "-volume.max=1000", "-s3.port.iceberg=0"}
		for i, part := range []string{"s3", "master", "volume", "filer"} {
			args = append(args, "-"+part+".port", ports[2*i], "-"+part+".port.grpc", ports[2*i+1])
		}
	}
	server := exec.Command(Real(), args...)
	server.Dir = dir
	server.Env = append(cloudtest.Env(cloudtest.Nowhere), "HOME="+dir,
		"MINIO_ROOT_USER="+cloudtest.AccessKey, "MINIO_ROOT_PASSWORD="+cloudtest.SecretKey, "MINIO_UPDATE=off", "MINIO_BROWSER=off")
	if err := server.Start(); err != nil {
		return func() {}, err
	}
	stop = sync.OnceFunc(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
		_ = os.RemoveAll(dir)
	})
	first := s3{Handler: proxyToReal(), bucket: "first"}
	for began := time.Now(); time.Since(began) < 2*time.Minute; time.Sleep(time.Second / 4) {
		_, _ = first.do(http.MethodPut, "/first", nil)
		err = first.put("probe", Object{Content: make([]byte, 1<<20)})
		if err == nil {
			break
		}
	}
	return stop, err
}

func freePorts(count int) (ports []string, err error) {
	for range count {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer listener.Close()
		_, port, _ := net.SplitHostPort(listener.Addr().String())
		ports = append(ports, port)
	}
	return ports, nil
}
