package pkcs11

import (
	"runtime"
	"unsafe"
)

// library is a loaded module. It exists only in the child, and is used from one thread.
type library struct {
	functions []byte // the module's CK_FUNCTION_LIST
	// pinner keeps all memory that the module has been shown in place until the library is closed,
	// since a module may keep a pointer from one call to the next. A child lives only briefly.
	pinner runtime.Pinner
}

func openLibrary(path string) (*library, error) {
	getFunctionList, err := findSymbol(path, "C_GetFunctionList")
	if err != nil {
		return nil, &failure{Step: stepLoad, Detail: err.Error()}
	}
	l, list := &library{}, new(*byte)
	l.pinner.Pin(list)
	if uint32(callC(getFunctionList, uintptr(unsafe.Pointer(list)))) != 0 || *list == nil {
		l.pinner.Unpin()
		return nil, &failure{Step: stepLoad, Detail: "it gives no list of functions"}
	}
	l.functions = unsafe.Slice(*list, native.functionOffset(signOnce)+pointerSize)
	if err := l.call(initialize, 0); err != nil {
		l.pinner.Unpin()
		return nil, err
	}
	return l, nil
}

func (l *library) close() {
	_ = l.call(finalize, 0)
	l.pinner.Unpin()
}

// pointer returns the address of data, or NULL if it is empty.
func (l *library) pointer(data []byte) uintptr {
	if len(data) == 0 {
		return 0
	}
	l.pinner.Pin(&data[0])
	return uintptr(unsafe.Pointer(&data[0]))
}

func (l *library) call(f function, arguments ...uintptr) error {
	address := uintptr(integer(l.functions[native.functionOffset(f):][:pointerSize]))
	if address == 0 {
		return &failure{Step: f.name, Code: ckrFunctionNotSupported}
	}
	// Every CK_RV fits in 32 bits, and on Windows the rest of the register is undefined.
	if code := uint32(callC(address, arguments...)); code != 0 {
		return &failure{Step: f.name, Code: uint64(code)}
	}
	return nil
}

// handles decodes an array of slots, mechanisms or objects. The module's count is not trusted.
func handles(array, count []byte) (decoded []uintptr) {
	for i := range int(min(integer(count), uint64(len(array)/native.ulong))) {
		decoded = append(decoded, uintptr(native.ulongAt(array, i*native.ulong)))
	}
	return decoded
}

// slots returns those that hold a token.
func (l *library) slots() ([]uintptr, error) {
	// Only a call without an array makes a module look for new readers.
	count := native.ulongs(0)
	if err := l.call(getSlotList, 1, 0, l.pointer(count)); err != nil || integer(count) == 0 {
		return nil, err
	}
	if integer(count) > maxSlots {
		return nil, &failure{Step: getSlotList.name, Code: ckrBufferTooSmall}
	}
	array, count := make([]byte, maxSlots*native.ulong), native.ulongs(maxSlots)
	if err := l.call(getSlotList, 1, l.pointer(array), l.pointer(count)); err != nil {
		return nil, err
	}
	return handles(array, count), nil
}

func (l *library) slotInfo(slot uintptr) (description []byte, flags uint64, err error) {
	info := make([]byte, native.slotInfoSize())
	err = l.call(getSlotInfo, slot, l.pointer(info))
	return info[:descriptionSize], native.ulongAt(info, flagsOffset), err
}

func (l *library) tokenInfo(slot uintptr) (tokenInfo, error) {
	info := make([]byte, native.tokenInfoSize())
	err := l.call(getTokenInfo, slot, l.pointer(info))
	return tokenInfo{
		Name:   tokenName{Label: info[:labelSize], Serial: info[serialOffset:][:serialSize]},
		Flags:  native.ulongAt(info, flagsOffset),
		MinPIN: native.ulongAt(info, native.minPINOffset()),
		MaxPIN: native.ulongAt(info, native.maxPINOffset()),
	}, err
}

func (l *library) mechanisms(slot uintptr) ([]uintptr, error) {
	array, count := make([]byte, maxMechanisms*native.ulong), native.ulongs(maxMechanisms)
	if err := l.call(getMechanismList, slot, l.pointer(array), l.pointer(count)); err != nil {
		return nil, err
	}
	return handles(array, count), nil
}

func (l *library) canSign(slot uintptr, mechanism uint64) bool {
	info := make([]byte, native.mechanismInfoSize())
	return l.call(getMechanismInfo, slot, uintptr(mechanism), l.pointer(info)) == nil &&
		native.ulongAt(info, native.mechanismFlagsOffset())&ckfSign != 0
}

// session is a read-only session with a token.
type session struct {
	library      *library
	slot, handle uintptr
}

func (l *library) openSession(slot uintptr) (session, error) {
	handle := native.ulongs(0)
	err := l.call(openSession, slot, ckfSerialSession, 0, 0, l.pointer(handle))
	return session{l, slot, uintptr(integer(handle))}, err
}

func (s session) call(f function, arguments ...uintptr) error {
	return s.library.call(f, append([]uintptr{s.handle}, arguments...)...)
}

func (s session) close() { _ = s.call(closeSession) }

// find returns the objects of a class. If id is not empty, they must also have that CKA_ID.
func (s session) find(class uint64, id []byte) (objects []uintptr, err error) {
	pointer := s.library.pointer
	template, attributes := native.attribute(ckaClass, pointer(native.ulongs(class)), native.ulong), uintptr(1)
	if len(id) > 0 {
		template, attributes = append(template, native.attribute(ckaID, pointer(id), len(id))...), 2
	}
	if err := s.call(findObjectsInit, pointer(template), attributes); err != nil {
		return nil, err
	}
	defer func() { _ = s.call(findObjectsFinal) }()
	for len(objects) < maxCertificates {
		room := maxCertificates - len(objects)
		array, count := make([]byte, room*native.ulong), native.ulongs(0)
		if err := s.call(findObjects, pointer(array), uintptr(room), pointer(count)); err != nil || integer(count) == 0 {
			return objects, err
		}
		objects = append(objects, handles(array, count)...)
	}
	return objects, nil
}

// attribute returns nil if the object has no such attribute, or if that is longer than limit.
func (s session) attribute(object uintptr, kind, limit uint64) []byte {
	read := func(value []byte) (length uint64, ok bool) {
		template := native.attribute(kind, s.library.pointer(value), len(value))
		err := s.call(getAttributeValue, object, s.library.pointer(template), 1)
		return native.ulongAt(template, native.attributeLengthOffset()), err == nil
	}
	length, ok := read(nil)
	if !ok || length == 0 || length > limit {
		return nil
	}
	value := make([]byte, length)
	if length, ok = read(value); !ok || length > uint64(len(value)) {
		return nil
	}
	return value[:length]
}
