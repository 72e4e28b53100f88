package browser

import (
	"bytes"
	"context"
	"encoding/base64"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"golang.org/x/text/encoding/unicode"

	"github.com/poslo-log/poslo/core"
	"github.com/poslo-log/poslo/internal/edge"
	"github.com/poslo-log/poslo/internal/identity"
	"github.com/poslo-log/poslo/internal/query/evidence"
	"github.com/poslo-log/poslo/internal/query/page"
	"github.com/poslo-log/poslo/test/rig/pipetest"
)

func proofOfAll(r *pipetest.Rig) []byte {
	proof, _, err := r.Query(new([]error)).Prove(context.Background())
	r.Must(err)
	return proof
}

func pageOf(r *pipetest.Rig, proof []byte) []byte {
	html, err := page.With(proof, 1)
	r.Must(err)
	return html
}

// expect waits for a verdict, and wants that many records beneath it.
func (b tab) expect(status string, records int, says string) {
	b.t.Helper()
	b.waitFor(fmt.Sprintf(`verdict.className == %q && document.body.innerText.includes(%q)`, status, says))
	if got := b.text(`document.querySelectorAll("#records tbody tr").length`); got != fmt.Sprint(records) {
		b.t.Errorf("%s shows %s records, and not %d", status, got, records)
	}
}

func TestAProofIsAsGoodAsItsKeys(t *testing.T) {
	b, r := newTab(t), pipetest.New(t)
	db := r.Device("db", func(c *edge.Config) { c.Variant, c.Suite = core.Fine, core.AES })
	r.Chunk(r.Device("web").Lines("alice logs in", "alice logs out"), db.Lines("DROP TABLE"))
	proof, key := proofOfAll(r), r.DeviceKey.Public
	b.open(pageOf(r, proof))
	b.expect("unvouched", 3, key.ID.String())
	b.enter("trust", key.String())
	b.expect("verified", 3, "alice logs out")
	b.hasBothLooks()

	b.enter("trust", r.Key(identity.Device, "edge").Public.String())
	b.expect("refused", 0, "is not in the trust")
	b.enter("trust", key.String()+"\n"+identity.Public{Role: identity.Revoke, Name: "edge", ID: key.ID}.String())
	b.expect("refused", 0, "is revoked")
	b.enter("trust", key.String()[:30])
	b.expect("bad-trust", 0, "line 1")

	b.enter("trust", "")
	asNotepadSaves, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(key.String() + "\r\n")
	r.Must(err)
	b.pick("trust-files", "edge.pub", []byte(asNotepadSaves))
	b.expect("verified", 3, "DROP TABLE")

	changed := pageOf(r, bytes.Replace(proof, []byte("logs out"), []byte("logs off"), 1))
	b.open(changed)
	b.expect("refused", 0, "is no evidence")
	if _, err := evidence.Proved(changed, r.Trust, nil); err == nil {
		t.Error("poslo check takes the changed page")
	}
}

func TestAPageShowsOnlyWhatItsCheckerVerified(t *testing.T) {
	b, r := newTab(t), pipetest.New(t)
	r.Chunk(r.Device("web").Lines("signed"))
	withARow := bytes.ReplaceAll(pageOf(r, proofOfAll(r)), []byte("<tbody>"), []byte("<tbody><tr><td>forged</td></tr>"))
	b.open(bytes.ReplaceAll(withARow, []byte("\n"), []byte("\r\n"))) // as mail may leave it
	b.expect("unvouched", 1, "signed")
	if strings.Contains(b.text("document.body.innerText"), "forged") {
		t.Error("it shows a row that is not in the proof")
	}
	records, err := evidence.Proved([]byte(b.text("document.documentElement.outerHTML")), r.Trust, nil)
	if err != nil || len(records) != 1 {
		t.Errorf("as a browser saves it, the page proves %d records: %v", len(records), err)
	}
}

func TestAnEnrolledDevice(t *testing.T) {
	b, r := newTab(t), pipetest.New(t)
	r.Enrol("node", "node")
	r.Chunk(r.Device("node").Lines("enrolled"))
	proof, issuer := proofOfAll(r), r.IssuerKey.Public
	b.open(pageOf(r, proof))
	b.enter("trust", issuer.String())
	b.expect("verified", 1, issuer.ID.String())
	records, err := evidence.Proved(proof, r.Trust, nil)
	r.Must(err)
	b.enter("trust", issuer.String()+"\n"+identity.Public{Role: identity.Revoke, Name: "node", ID: records[0].Certificate.Claim().Key}.String())
	b.expect("refused", 0, "revoked from series 0")
}

func TestTheEmptyPageTakesAnyProof(t *testing.T) {
	b, r := newTab(t), pipetest.New(t)
	r.Chunk(r.Device("web").Lines("dropped"))
	b.open(page.Empty())
	b.expect("waiting", 0, "No proof yet")
	b.pick("proof-file", "a.html", pageOf(r, proofOfAll(r)))
	b.expect("unvouched", 1, "a.html")
	b.pick("proof-file", "empty.proof", nil)
	b.expect("refused", 0, "not a poslo proof")
	for version, records := range map[string]int{"v1": 4, "v2": 1} {
		released, err := os.ReadFile("../formats/testdata/" + version + "/world.proof")
		r.Must(err)
		b.text(fmt.Sprintf(`(dataTransfer => {
			dataTransfer.items.add(new File([Uint8Array.from(atob(%q), c => c.charCodeAt(0))], %q));
			document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
		})(new DataTransfer())`, base64.StdEncoding.EncodeToString(released), version+".proof"))
		b.expect("unvouched", records, version+".proof")
	}
}

func TestTenThousandRecords(t *testing.T) {
	b, r := newTab(t), pipetest.New(t)
	var frames []pipetest.Frames
	for i := range 20 {
		node := r.Device(fmt.Sprint("node-", i), func(c *edge.Config) { c.EpochSize, c.SeriesEpochs = 2, 0 })
		frames = append(frames, node.Lines(pipetest.Lines("entry", 500)...))
	}
	cfg := r.DistillConfig("replica-0")
	cfg.UmbrellaSize = 0
	r.ChunkBy(cfg, frames...)
	b.open(pageOf(r, proofOfAll(r)))
	b.enter("trust", r.DeviceKey.Public.String())
	b.expect("verified", 10_000, "Verified: 10,000 records")
}

func TestRecordsStayTextOnScreenAndOnPaper(t *testing.T) {
	b, r := newTab(t), pipetest.New(t)
	hostile := []string{
		`</td></script><script>document.title = "ran"</script>`, `<img src="http://127.0.0.1:1/" onerror="document.title = 'ran'">`, "<!-- {{script}} &amp;",
	}
	long := strings.Repeat("x", 600) + "END"
	r.Chunk(r.Device("<b>web</b>").Lines(slices.Concat(hostile, []string{"\u202eevil", long}, pipetest.Lines("entry", 100))...))
	b.open(pageOf(r, proofOfAll(r)))
	b.enter("trust", r.DeviceKey.Public.String())
	b.expect("verified", 105, `\u202eevil`)
	shown := b.text("records.innerText")
	for _, text := range append(hostile, "<b>web</b>") {
		if !strings.Contains(shown, text) {
			t.Errorf("the page lacks %s", text)
		}
	}
	if b.text(`document.title == "ran" || document.querySelector("td :not(small)") != null`) != "false" {
		t.Error("a record became part of the page")
	}

	b.looks("dark")
	pdf := b.keep("page.pdf", result(b, chromedp.PrintToPDF(chromedp.PDFPreferCSSPageSize())))
	printed, err := exec.Command("pdftotext", "-layout", pdf, "-").Output()
	if err != nil {
		fmt.Fprintln(os.Stderr, "SKIPPED: the test of the printed page. It needs pdftotext:", err)
		return
	}
	paper := string(printed)
	sheets := strings.Count(paper, "\f")
	for _, text := range []string{"Verified: 105 records", "can lie", "END", "entry 99"} {
		if !strings.Contains(paper, text) {
			t.Errorf("the printed page lacks %q", text)
		}
	}
	if sheets < 2 || strings.Count(paper, "Pod or tag") < sheets-1 || strings.Contains(paper, "Paste the lines") || strings.Count(paper, "x") < 600 {
		t.Errorf("the printed page lacks its headings, has its fields, or cuts a line:\n%s", paper)
	}
}
