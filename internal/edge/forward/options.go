package forward

import (
	"errors"
	"log/slog"
	"os"

	"github.com/poslo-log/poslo/internal/host/option"
	"github.com/poslo-log/poslo/internal/host/pace"
)

// ReadConfig reads the options that the output and the commands share. The set has their
// mistakes, and the error is about the files that they name.
func ReadConfig(set *option.Set, upstreams []string, log *slog.Logger) (cfg Config, err error) {
	cfg = Config{Upstreams: upstreams, SharedKey: set.Text("shared_key"), Username: set.Text("username"), Password: set.Text("password")}
	if (cfg.Username == "") != (cfg.Password == "") {
		set.Fail("username", errors.New("goes together with a password"))
	}
	noise := new(pace.Limit)
	cfg.FailedOver = func(to string, causes error) {
		if noise.Allow() {
			log.Warn("failed over", "to", to, "cause", causes)
		}
	}
	if !option.Read(set, "proxy_env_ignore", false, option.Bool) {
		var unusable error
		cfg.Proxy, unusable = ProxyFromEnvironment(os.Getenv)
		if unusable != nil {
			set.Warnings = append(set.Warnings, "connecting directly: "+unusable.Error())
		}
	}
	files := TLSFiles{CA: set.Text("tls_ca_file"), Cert: set.Text("tls_cert_file"), Key: set.Text("tls_key_file"), ServerName: set.Text("tls_server_name")}
	if option.Read(set, "tls_enabled", false, option.Bool) {
		cfg.TLS = files.Config
		_, err = files.Config()
	} else if files != (TLSFiles{}) {
		set.Fail("tls_enabled", errors.New("is off, while other tls_ options are set"))
	}
	return cfg, err
}
