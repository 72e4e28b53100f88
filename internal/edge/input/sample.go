package input

// sampleSize is how much of an input is looked at.
const sampleSize = 4096

// sample tells text from other bytes by its control characters, of which random bytes are a tenth.
// Zeros do not count, as a crash leaves them in text, and nor do those that programs write to a terminal.
type sample struct {
	seen, counted, controls int
	isBinary                bool
}

// turnsOutBinary is true for one line at most.
func (s *sample) turnsOutBinary(line []byte) bool {
	if s.seen == sampleSize || s.isBinary {
		return false
	}
	line = line[:min(len(line), sampleSize-s.seen)]
	s.seen += len(line)
	for _, b := range line {
		isForATerminal := '\a' <= b && b <= '\r' || b == 0x1b
		if b != 0 {
			s.counted++
		}
		if b != 0 && b < ' ' && !isForATerminal {
			s.controls++
		}
	}
	s.isBinary = s.controls >= 4 && s.controls*25 >= s.counted
	return s.isBinary
}
