//go:build e2e && linux

package remote

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
)

const proxyPrefix = "/user/ada/card"

// proxySettings has nginx listen on a Unix socket, which is the only way into the machine's network namespace.
const proxySettings = `
daemon off; master_process off; pid nginx.pid; error_log stderr notice; events {}
http {
	client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
	log_format all '$request $status $http_referer $http_cookie $http_authorization $http_sec_websocket_protocol';
	access_log access.log all;
	server {
		listen unix:%s;
		absolute_redirect off;
		location %s/ {
			proxy_pass http://%s/;
			proxy_http_version 1.1;
			proxy_set_header Upgrade $http_upgrade;
			proxy_set_header Connection upgrade;
		}
	}
}`

// farMachine has a network namespace and a home of its own, and runs `cardbridge remote` behind nginx.
type farMachine struct {
	*testing.T
	*rig.Remote
	home, secret string
}

func startFarMachine(t *testing.T) *farMachine {
	home, err := os.MkdirTemp("", "") // the name of t.TempDir is too long for GnuPG's sockets
	require.NoError(t, err)
	m := &farMachine{T: t, home: home, Remote: &rig.Remote{Socket: filepath.Join(home, "pcsc")}}
	unshare := []string{"--net", "sh", "-c", `PATH=$PATH:/usr/sbin ip link set lo up && exec "$@"`, "sh", rig.Binary, "remote", "--pcsc-socket", m.Socket}
	if os.Geteuid() != 0 {
		unshare = append([]string{"--map-current-user", "--keep-caps"}, unshare...)
	}
	m.Process = rig.Start(t, rig.Command(nil, "unshare", unshare...))
	page, err := url.Parse(m.Await(`(http://\S+)\n`))
	require.NoError(t, err)
	entrance := filepath.Join(home, "proxy")
	m.write("nginx.conf", fmt.Sprintf(proxySettings, entrance, proxyPrefix, page.Host))
	rig.Start(t, m.command("exec /usr/sbin/nginx -e stderr -p . -c nginx.conf")).Await(`(getrlimit)`) // it is listening by then
	m.Network = rig.NewNetwork(t, entrance)
	page.Host, page.Path = m.Address, proxyPrefix
	m.Page, m.Origin, m.secret = page.String(), "http://"+m.Address, page.Fragment
	return m
}

func (m *farMachine) write(name, text string) {
	require.NoError(m, os.WriteFile(filepath.Join(m.home, name), []byte(text), 0o700))
}

func (m *farMachine) command(script string) *exec.Cmd {
	enter := []string{"--target", strconv.Itoa(m.Cmd.Process.Pid), "--net", "sh", "-ec", script}
	if os.Geteuid() != 0 {
		enter = append([]string{"--user", "--preserve-credentials"}, enter...)
	}
	cmd := rig.Command(slices.Concat(m.Environment(), []string{"HOME=" + m.home, "GNUPGHOME=" + m.home, "SSH_AUTH_SOCK="}), "nsenter", enter...)
	cmd.Dir = m.home
	return cmd
}

func (m *farMachine) run(script string) string {
	m.Helper()
	return rig.Succeed(m, m.command("exec 2>&1\n"+script))
}

func (m *farMachine) checkPIVPrograms() {
	assert.Regexp(m, `(?s)`+rig.SimReader+`.*Card inserted.*ATR: 3B`, m.run("pcsc_scan -c -n"))
	assert.Regexp(m, `(?s)PIN tries remaining: 3/3.*Slot 9a.*ECCP256`, m.run("ykman --reader '00 00' piv info"))
	assert.Contains(m, m.run(`
		echo 'signed far away' >message
		pkcs15-tool --reader 0 --read-certificate 02 | openssl x509 -pubkey -noout >key
		pkcs11-tool --sign --id 02 --pin 123456 --mechanism SHA256-RSA-PKCS -i message -o signature
		openssl dgst -sha256 -verify key -signature signature message`), "Verified OK")
}

// checkSSH has sshd serve one connection on its standard input, so that it needs no port and no root.
func (m *farMachine) checkSSH() {
	require.NoError(m, os.MkdirAll("/run/sshd", 0o755)) // /run is the tests' own
	if os.Geteuid() == 0 {
		// As root, sshd would refuse an account whose password is locked. The mounts are the tests' own too.
		m.write("shadow", "root:*:1::::::\n")
		require.NoError(m, syscall.Mount(filepath.Join(m.home, "shadow"), "/etc/shadow", "", syscall.MS_BIND, ""))
	}
	m.write("askpass", "#!/bin/sh\necho 123456\n")
	m.write("sshd.conf", fmt.Sprintf("HostKey %[1]s/host\nAuthorizedKeysFile %[1]s/authorized\nStrictModes no\nAuthenticationMethods publickey\n", m.home))
	assert.Regexp(m, `(?s)Server accepts key: PIV AUTH pubkey.*logged in`, m.run(`
		ssh-keygen -q -t ed25519 -N '' -f host
		pkcs15-tool --reader 0 --read-ssh-key 01 >authorized
		SSH_ASKPASS=$HOME/askpass SSH_ASKPASS_REQUIRE=force ssh -v -F none -I "$(echo /usr/lib/*/opensc-pkcs11.so)" \
			-o IdentityFile=none -o StrictHostKeyChecking=no -o UserKnownHostsFile=known \
			-o ProxyCommand='/usr/sbin/sshd -i -f sshd.conf' far 'echo logged" "in' 2>&1`))
}

func (m *farMachine) checkGit() {
	pinentry, err := filepath.Abs("e2e/cardtools/testdata/pinentry")
	require.NoError(m, err)
	m.write("gpg-agent.conf", "pinentry-program "+pinentry+"\n")
	m.write("scdaemon.conf", "disable-ccid\nreader-port cardbridge Simulated Reader 01\n")
	m.write("gpg.conf", "disable-dirmngr\nno-tty\n")
	defer m.run("gpgconf --kill all")
	assert.Regexp(m, `(?s)Good signature from "tester@example.org".*\nsec> `, m.run(`
		gpg --card-status
		gpg --batch --quick-generate-key tester@example.org card
		git init -q repository
		git -C repository -c user.name=Tester -c user.email=tester@example.org commit --allow-empty -m Sign --gpg-sign=tester@example.org
		git -C repository verify-commit HEAD
		gpg --list-secret-keys`))
}

func (m *farMachine) checkPrograms() {
	m.checkPIVPrograms()
	m.checkSSH()
	m.checkGit()
	// nginx logs the WebSocket once that has closed.
	m.Cut()
	var log string
	require.Eventually(m, func() bool {
		log = m.run("cat access.log")
		return slices.Contains(regexp.MustCompile(`\S+ HTTP/1.1 \d+`).FindAllString(log, -1), proxyPrefix+"/link HTTP/1.1 101")
	}, rig.Patience, rig.PollInterval)
	assert.NotContains(m, log, m.secret)
}

func TestProgramsWorkUnchangedBehindAProxy(t *testing.T) {
	cards := []string{"--sim=generic:piv", "--sim=generic:openpgp"}
	t.Run("chromium with the extension and its prompts", func(t *testing.T) {
		m, account := startFarMachine(t), rig.NewAccount(t)
		account.Serve(cards...)
		browser := account.ChromiumWithin(context.Background())
		browser.Open(m.Page).Eval(pressForward)
		account.NextPrompt(browser).Answer("always")
		m.AwaitReaders()
		first := rig.Start(t, m.command("opensc-tool --reader 0 --name"))
		for range cards { // OpenSC looks at every reader
			account.NextPrompt(browser).Answer("always")
		}
		first.Await(`(Personal Identity)`)
		m.checkPrograms()
	})
	t.Run("firefox with the WebSocket", func(t *testing.T) {
		m := startFarMachine(t)
		rig.Serve(t, append(cards, "--listen", rig.UsualAddress, "--allow", m.Origin)...)
		m.Forward(rig.StartFirefox(t, nil))
		m.checkPrograms()
	})
}
