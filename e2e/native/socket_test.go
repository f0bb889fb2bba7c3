//go:build e2e && linux

package native

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-piv/piv-go/v2/piv"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"cardbridge/e2e/rig"
	"cardbridge/internal/testing/testcard"
	"cardbridge/pcsc"
	"cardbridge/pcsc/system"
	"cardbridge/rm"
	"cardbridge/rm/pcsclite"
	"cardbridge/sim"
)

func TestSystemBehaviourOnOurSocket(t *testing.T) {
	rig.Serve(t, "--backend=vpcd", rig.AtUsualPath)
	runBehaviourSuiteOnSystem(t)
}

func TestOpenSCOnOurSocket(t *testing.T) {
	socket := filepath.Join(t.TempDir(), "s")
	t.Setenv("PCSCLITE_CSOCK_NAME", socket)
	rig.Serve(t, "--sim=generic:piv", "--pcsc-socket", socket)
	checkOpenSC(t)
}

func TestPyscardOnOurSocket(t *testing.T) {
	rig.Serve(t, "--sim=generic:piv", rig.AtUsualPath)
	assert.Equal(t, rig.SimReader+" 17 144 0\n", rig.Succeed(t, rig.Command(nil, "/usr/bin/python3", "-c", `
from smartcard.System import readers
reader, = readers()
connection = reader.createConnection()
connection.connect()
data, sw1, sw2 = connection.transmit([0, 0xA4, 4, 0, 5, 0xA0, 0, 0, 3, 8, 0])
print(reader, data[1], sw1, sw2)`)))
}

func TestPIVGoOnOurSocket(t *testing.T) {
	// In a process of its own: libpcsclite takes its settings from its first user.
	if os.Getenv("AS_PIV_GO") == "" {
		rig.Serve(t, "--sim=generic:piv", rig.AtUsualPath)
		assert.Contains(t, rig.Succeed(t, rig.Command([]string{"AS_PIV_GO=1"}, "/proc/self/exe", "-test.v", "-test.run="+t.Name())), "--- PASS")
		return
	}
	readers, err := piv.Cards()
	require.NoError(t, err)
	card, err := piv.Open(readers[0])
	require.NoError(t, err)
	defer card.Close()
	digest := sha256.Sum256([]byte("text"))
	sign := func(slot piv.Slot) (crypto.PublicKey, []byte) {
		certificate, err := card.Certificate(slot)
		require.NoError(t, err)
		key, err := card.PrivateKey(slot, certificate.PublicKey, piv.KeyAuth{PIN: "123456"})
		require.NoError(t, err)
		signature, err := key.(crypto.Signer).Sign(rand.Reader, digest[:], crypto.SHA256)
		require.NoError(t, err)
		return certificate.PublicKey, signature
	}
	key, signature := sign(piv.SlotAuthentication)
	assert.True(t, ecdsa.VerifyASN1(key.(*ecdsa.PublicKey), digest[:], signature))
	key, signature = sign(piv.SlotSignature)
	assert.NoError(t, rsa.VerifyPKCS1v15(key.(*rsa.PublicKey), crypto.SHA256, digest[:], signature))
}

// socketInProcess serves the socket from this process, so that the test can plug and unplug readers.
func socketInProcess(t *testing.T) (plug func(name string) *sim.Reader) {
	manager, stopped := rm.New(), make(chan struct{})
	server, err := pcsclite.Listen(pcsclite.Config{Manager: manager, Path: rig.PCSCDSocket, Log: slog.New(slog.DiscardHandler)})
	require.NoError(t, err)
	go func() {
		defer close(stopped)
		server.Serve(t.Context())
	}()
	t.Cleanup(func() { rig.Receive(t, stopped) })
	return func(name string) *sim.Reader {
		reader := sim.NewReader(name)
		require.NoError(t, reader.Plug(manager))
		return reader
	}
}

func TestPCSCScanSeesCardsAndReadersComeAndGo(t *testing.T) {
	plug := socketInProcess(t)
	first := plug("First 00 00")
	scan := rig.Start(t, rig.Command(nil, "stdbuf", "-oL", "pcsc_scan", "-n"))
	scan.Await(`(?s)First 00 00.*Card removed`)
	first.Insert(testcard.New(testcard.OnlyT0))
	scan.Await(`(?s)Card inserted.*ATR: 3B 02 14 50`)
	first.Remove()
	scan.Await(`Card removed`)
	// libpcsclite 1.9 misses a reader that comes between two waits, until a further one comes.
	plug("Second 00 00")
	const room = 14 // Its table holds 16.
	further := 0
	require.Eventually(t, func() bool {
		listed := strings.Contains(scan.Text(), "1: Second 00 00")
		if !listed && further < room {
			plug(fmt.Sprint("Further ", further))
			further++
		}
		return listed
	}, rig.Patience, time.Second)
	scan.Await(`(?s)Reader 1: Second 00 00.*Card removed`)
	first.Unplug()
	scan.Await(`(?s)Scanning present readers.*0: Second 00 00`)
}

func TestThroughLibpcscliteNoReaderIsLostBetweenTwoWaits(t *testing.T) {
	plug := socketInProcess(t)
	c, states := rig.Establish(t, system.New()), []pcsc.ReaderState{{Reader: pcsc.PnPNotification}}
	require.ErrorIs(t, c.GetStatusChange(t.Context(), states, 0), pcsc.ErrTimeout)
	wait := func() error {
		states[0].Current = states[0].Event
		return c.GetStatusChange(rig.Bounded(t), states, pcsc.Infinite)
	}
	first := make(chan error)
	go func() { first <- wait() }()
	plug("First")
	require.NoError(t, rig.Receive(t, first))
	plug("Second")
	require.NoError(t, wait())
	names, err := c.ListReaders(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []string{"First", "Second"}, names)
}

func TestAPageAndOpenSCShareOneCard(t *testing.T) {
	site := rig.NewSite(t)
	page := rig.StartChromium(t).Visit(site.Page(rig.Serve(t, "--sim=generic:piv", rig.AtUsualPath, "--allow", site.URL).URL))
	// The certificate takes several commands, and one of OpenSC's among them would cut it short.
	page.Eval(`
		const read = async (connection) => {
			let text;
			await connection.startTransaction(async () => {
				text = await send(connection, 0, 0xcb, 0x3f, 0xff, 5, 0x5c, 3, 0x5f, 0xc1, 0x0a, 0);
				while (text.at(-4) + text.at(-3) === "61") text = text.slice(0, -4) + await send(connection, 0, 0xc0, 0, 0, 0);
				return "leave";
			});
			return text;
		};
		const connection = await connect();
		answers = [await read(connection)];
		readAgain = () => read(connection);
		reading = (async () => { while (!globalThis.enough) answers.push(await read(connection)); })();`)
	for range 3 {
		assert.Contains(t, rig.Succeed(t, rig.Command(nil, "pkcs15-tool", "--read-certificate", "02")), "BEGIN CERTIFICATE")
	}
	assert.Equal(t, "[1,true,true]", page.Eval(`
		enough = true;
		await reading;
		return [new Set(answers).size, /^5382.{1400,}9000$/.test(answers[0]), answers.length > 1];`))

	// Once OpenSC has sent the PIN, the card is reset before the page can use it again.
	checkOpenSC(t)
	assert.Equal(t, "reset-card", page.Eval(`return readAgain().then(() => "read", (error) => error.responseCode)`))
}

func TestARunningDaemonSeesTheDatabaseChange(t *testing.T) {
	a := rig.NewAccount(t)
	a.Serve("--sim=generic:piv", rig.AtUsualPath)
	watch := rig.Start(t, rig.Command(a.Environment, rig.Binary, "readers", "--watch", "--json"))
	watch.Await(rig.SimReader)
	a.Cardbridge("db", "introduce", "card", "Test PIV", "--atr", "3B8A8131FE45 0000000000 0000000000 00", "--mask", "FFFFFFFFFFFF 0000000000 0000000000 00", "--scope=system")
	defer os.RemoveAll(rig.PolicyFolder)
	a.Cardbridge("db", "introduce", "reader", "Désk", "--device", rig.SimReader)
	watch.Await(`"cardTypes":\["Test PIV"\],"aliases":\["Désk"\]}\]`)
	assert.Contains(t, a.Cardbridge("readers"), "  type Test PIV\n  also named Désk\n")
	assert.Equal(t, "63C3\n", a.Cardbridge("send", "00200080"))
	assert.Equal(t, "63C3\n", a.Cardbridge("send", "--reader", "Désk", "00200080"))

	client := rig.StartPyscard(t)
	require.Zero(t, client.Call(0, "Connect", "Désk", pcsc.ShareShared, rig.AnyProtocol).Code)
	a.Cardbridge("db", "forget", "reader", "Désk")
	assert.Equal(t, pcsc.ErrUnknownReader, client.Call(1, "Connect", "Désk", pcsc.ShareShared, rig.AnyProtocol).Code)
}

func TestAKilledProgramsCardIsReset(t *testing.T) {
	rig.Serve(t, "--sim=generic:piv", rig.AtUsualPath)
	dying := rig.StartPyscard(t)
	dying.Call(0, "Connect", rig.SimReader, pcsc.ShareShared, rig.AnyProtocol)
	dying.Call(0, "BeginTransaction")
	require.Equal(t, "[[144, 0]]", dying.Call(0, "Transmit", pcsc.ProtocolT1, []int{0, 0x20, 0, 0x80, 8, '1', '2', '3', '4', '5', '6', 0xFF, 0xFF}).Outputs)
	dying.Driver.Signal(syscall.SIGKILL)
	assert.Equal(t, "63C3\n", rig.Succeed(t, rig.Command(nil, rig.Binary, "send", "00200080")))
}

func TestALivePCSCDKeepsItsSocket(t *testing.T) {
	rig.StartPCSCD(t)
	_, stderr, status := rig.Run(t, rig.Command(nil, rig.Binary, "serve", "--listen=127.0.0.1:0", "--sim=generic", rig.AtUsualPath))
	assert.Equal(t, 1, status)
	assert.Contains(t, stderr, "running pcscd")
	assert.Contains(t, rig.Succeed(t, rig.Command(nil, rig.Binary, "readers")), rig.VPCDReader)
}

func TestAnotherUserNeedsTheFlag(t *testing.T) {
	greet := func() (answered int) {
		require.NoError(t, os.Chmod(rig.PCSCDSocket, 0o666)) // the mode is not the only guard
		conn, err := rig.AsAnotherUser(t, func() (net.Conn, error) { return net.Dial("unix", rig.PCSCDSocket) })
		require.NoError(t, err)
		defer conn.Close()
		_, _ = conn.Write([]byte{0, 0, 0, 0, 0x15, 0, 0, 0})
		answered, _ = io.ReadFull(conn, make([]byte, 8))
		return answered
	}
	private := rig.Serve(t, "--sim=generic", rig.AtUsualPath)
	assert.Zero(t, greet())
	private.Await("--pcsc-any-user")
	private.Signal(syscall.SIGTERM)
	rig.Serve(t, "--sim=generic", rig.AtUsualPath, "--pcsc-any-user")
	assert.Equal(t, 8, greet())
}
