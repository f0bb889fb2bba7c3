package pkcs11

// These are PKCS#11's constants. Each has the standard's name, without the underscores.
const (
	ckaClass              = 0x000
	ckaLabel              = 0x003
	ckaValue              = 0x011
	ckaID                 = 0x102
	ckaAlwaysAuthenticate = 0x202

	ckoCertificate = 1
	ckoPublicKey   = 2
	ckoPrivateKey  = 3

	ckuUser            = 1
	ckuContextSpecific = 2

	ckmRSAPKCS    = 0x0001
	ckmRSAX509    = 0x0003
	ckmRSAPKCSPSS = 0x000D
	ckmSHA256     = 0x0250
	ckmSHA384     = 0x0260
	ckmSHA512     = 0x0270
	ckmECDSA      = 0x1041

	ckgMGF1SHA256 = 2
	ckgMGF1SHA384 = 3
	ckgMGF1SHA512 = 4

	// Flags of a slot.
	ckfRemovableDevice = 0x2
	ckfHWSlot          = 0x4

	// Flags of a token.
	ckfLoginRequired               = 0x00004
	ckfUserPINInitialized          = 0x00008
	ckfProtectedAuthenticationPath = 0x00100
	ckfTokenInitialized            = 0x00400
	ckfUserPINCountLow             = 0x10000
	ckfUserPINFinalTry             = 0x20000
	ckfUserPINLocked               = 0x40000

	// A flag of a session, and one of a mechanism.
	ckfSerialSession = 0x004
	ckfSign          = 0x800

	ckrSlotIDInvalid        = 0x003
	ckrDeviceRemoved        = 0x032
	ckrFunctionCanceled     = 0x050
	ckrFunctionNotSupported = 0x054
	ckrPINIncorrect         = 0x0A0
	ckrPINInvalid           = 0x0A1
	ckrPINLenRange          = 0x0A2
	ckrPINExpired           = 0x0A3
	ckrPINLocked            = 0x0A4
	ckrSessionClosed        = 0x0B0
	ckrSessionHandleInvalid = 0x0B3
	ckrTokenNotPresent      = 0x0E0
	ckrTokenNotRecognized   = 0x0E1
	ckrUserAlreadyLoggedIn  = 0x100
	ckrUserNotLoggedIn      = 0x101
	ckrBufferTooSmall       = 0x150
)

var signingMechanisms = []uint64{ckmECDSA, ckmRSAPKCS, ckmRSAPKCSPSS, ckmRSAX509}

// function is an entry of CK_FUNCTION_LIST.
type function struct {
	name  string
	index int
}

var (
	initialize        = function{"C_Initialize", 0}
	finalize          = function{"C_Finalize", 1}
	getSlotList       = function{"C_GetSlotList", 4}
	getSlotInfo       = function{"C_GetSlotInfo", 5}
	getTokenInfo      = function{"C_GetTokenInfo", 6}
	getMechanismList  = function{"C_GetMechanismList", 7}
	getMechanismInfo  = function{"C_GetMechanismInfo", 8}
	openSession       = function{"C_OpenSession", 12}
	closeSession      = function{"C_CloseSession", 13}
	login             = function{"C_Login", 18}
	logout            = function{"C_Logout", 19}
	getAttributeValue = function{"C_GetAttributeValue", 24}
	findObjectsInit   = function{"C_FindObjectsInit", 26}
	findObjects       = function{"C_FindObjects", 27}
	findObjectsFinal  = function{"C_FindObjectsFinal", 28}
	signInit          = function{"C_SignInit", 42}
	signOnce          = function{"C_Sign", 43}
)
