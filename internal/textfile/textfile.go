// Package textfile reads a text file however an editor saved it. The result is
// valid UTF-8 with LF line ends, or an error that names the cause.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// Read decodes the file at path, which may have at most limit bytes.
func Read(path string, limit int) (string, error) {
	data, err := ReadBytes(path, limit)
	if err != nil {
		return "", err
	}
	return Decode(data, limit)
}

// ReadBytes returns the file at path as it is, if it has at most limit bytes.
// Its errors leave naming the file to the caller.
func ReadBytes(path string, limit int) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() && info.Size() > int64(limit) {
		return nil, tooLarge(limit)
	}
	data, err := io.ReadAll(io.LimitReader(f, int64(limit)+1))
	if err != nil {
		return nil, withoutPath(err)
	}
	if len(data) > limit {
		return nil, tooLarge(limit)
	}
	return data, nil
}

func withoutPath(err error) error {
	if pe, ok := errors.AsType[*os.PathError](err); ok {
		return pe.Err
	}
	return err
}

func tooLarge(limit int) error {
	return fmt.Errorf("the file is larger than %d bytes: check that it is the right one", limit)
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// Decode reads at most limit bytes of UTF-8 or UTF-16, with or without a
// byte-order mark, or else of Windows-1252. No error quotes the text.
func Decode(data []byte, limit int) (string, error) {
	if len(data) > limit {
		return "", tooLarge(limit)
	}
	text, err := toUTF8(data)
	if err != nil {
		return "", err
	}
	// Joining files leaves marks at the start of lines; DOS ends one with Ctrl-Z.
	text = lineEnds.Replace(strings.TrimSuffix(strings.TrimLeft(text, "\uFEFF"), "\x1A"))
	text = strings.ReplaceAll(text, "\n\uFEFF", "\n")
	if strings.HasPrefix(text, `{\rtf`) {
		return "", errors.New("the file is rich text (RTF): save it as plain text")
	}
	if i := strings.IndexByte(text, 0); i >= 0 {
		return "", damaged(text[:i], "has a zero byte, so the file is damaged or is not text")
	}
	return text, nil
}

func damaged(before, cause string) error {
	line := 1 + strings.Count(lineEnds.Replace(before), "\n")
	return fmt.Errorf("line %d %s: save it as plain text in UTF-8", line, cause)
}

func toUTF8(data []byte) (string, error) {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	switch {
	case starts("PK\x03\x04"), starts("\xD0\xCF\x11\xE0"):
		return "", errors.New("the file is an office document or an archive: save it as plain text")
	case starts("\xFF\xFE\x00\x00"), starts("\x00\x00\xFE\xFF"):
		return "", errors.New("the file is in UTF-32: save it as UTF-8")
	case starts("\xFF\xFE"):
		return fromUTF16(data, binary.LittleEndian)
	case starts("\xFE\xFF"):
		return fromUTF16(data, binary.BigEndian)
	}
	if order, ok := unmarkedUTF16(data); ok {
		return fromUTF16(data, order)
	}
	if utf8.Valid(data) {
		return string(data), nil
	}
	return fromWindows1252(data)
}

// unmarkedUTF16 knows UTF-16 by the zero half of its ASCII characters.
func unmarkedUTF16(data []byte) (binary.ByteOrder, bool) {
	var little, big int
	for i := 0; i+1 < len(data); i += 2 {
		switch {
		case data[i] != 0 && data[i+1] == 0:
			little++
		case data[i] == 0 && data[i+1] != 0:
			big++
		}
	}
	if big > little {
		return binary.BigEndian, big > len(data)/8
	}
	return binary.LittleEndian, little > len(data)/8
}

// fromUTF16 refuses what x/text's decoder would replace in silence.
func fromUTF16(data []byte, order binary.ByteOrder) (string, error) {
	var b strings.Builder
	for len(data) >= 2 {
		r := rune(order.Uint16(data))
		data = data[2:]
		if utf16.IsSurrogate(r) {
			var low rune
			if len(data) >= 2 {
				low, data = rune(order.Uint16(data)), data[2:]
			}
			if r = utf16.DecodeRune(r, low); r == unicode.ReplacementChar {
				return "", damaged(b.String(), "has half of a UTF-16 character")
			}
		}
		b.WriteRune(r)
	}
	if len(data) > 0 {
		return "", damaged(b.String(), "ends in half of a UTF-16 character")
	}
	return b.String(), nil
}

// fromWindows1252 refuses a file that is partly UTF-8, which it would garble.
func fromWindows1252(data []byte) (string, error) {
	var b strings.Builder
	firstBad, partlyUTF8 := -1, false
	for i, c := range data {
		r := charmap.Windows1252.DecodeByte(c)
		if _, size := utf8.DecodeRune(data[i:]); size > 1 {
			partlyUTF8 = true
		}
		if r == unicode.ReplacementChar && firstBad < 0 {
			firstBad = i
		}
		b.WriteRune(r)
	}
	switch {
	case partlyUTF8:
		return "", damaged(string(data[:ValidPrefix(data)]), "is not UTF-8, and the file mixes encodings or has one other than Windows-1252")
	case firstBad >= 0:
		return "", damaged(string(data[:firstBad]), "is neither UTF-8 nor Windows-1252")
	}
	return b.String(), nil
}

// ValidPrefix returns how many bytes at the start of data are valid UTF-8.
func ValidPrefix(data []byte) int {
	n := 0
	for n < len(data) {
		r, size := utf8.DecodeRune(data[n:])
		if r == utf8.RuneError && size == 1 {
			break
		}
		n += size
	}
	return n
}
