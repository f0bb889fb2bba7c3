package desfire

import "slices"

// spanLength covers the file number, offset and length that start a read or a write.
const spanLength = 7

func (c *Card) span(parameters []byte, right int) (f *file, offset, length int, result status) {
	if f, result = c.file(parameters[0]); result != ok {
		return nil, 0, 0, result
	}
	offset, length = uint24(parameters[1:]), uint24(parameters[4:])
	if result = f.permits(c.key, right, readWriteRight); result == ok && (offset >= len(f.data) || offset+length > len(f.data)) {
		result = outOfBounds
	}
	return f, offset, length, result
}

// readData reads from a file. A length of zero means the rest of the file.
func (c *Card) readData(parameters []byte) (status, []byte) {
	f, offset, length, result := c.span(parameters, readRight)
	if result != ok {
		return result, nil
	}
	if length == 0 {
		length = len(f.data) - offset
	}
	return c.send(f.data[offset:offset+length], frameData)
}

func (c *Card) writeData(parameters []byte) (status, []byte) {
	f, offset, length, result := c.span(parameters, writeRight)
	if result != ok {
		return result, nil
	}
	var data []byte
	var take step
	take = func(part []byte) (status, []byte) {
		switch data = append(data, part...); {
		case len(part) == 0 || len(part) > frameData || len(data) > length:
			return lengthError, nil
		case len(data) < length:
			c.next = take
			return moreFrames, nil
		}
		f.write(offset, data)
		return ok, nil
	}
	return take(parameters[spanLength:])
}

func (f *file) write(offset int, data []byte) {
	if f.kind == standardFile {
		copy(f.data[offset:], data)
		return
	}
	if f.draft == nil {
		f.draft = slices.Clone(f.data)
	}
	copy(f.draft[offset:], data)
}

func (c *Card) commit([]byte) (status, []byte) { return c.selected.endTransaction(true), nil }
func (c *Card) abort([]byte) (status, []byte)  { return c.selected.endTransaction(false), nil }

func (a *application) endTransaction(keep bool) status {
	result := noChanges
	for _, f := range a.files {
		if f == nil || f.draft == nil {
			continue
		}
		if keep {
			f.data = f.draft
		}
		f.draft, result = nil, ok
	}
	return result
}
