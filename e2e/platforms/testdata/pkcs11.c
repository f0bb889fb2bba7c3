// A stand-in PKCS#11 module with one key, built on a real header. It knows one signature, and gives
// it only for the right PIN, mechanism and digest. The test defines CERTIFICATE, DIGEST and SIGNATURE.
#include <p11-kit/pkcs11.h>
#include <stdio.h>
#include <string.h>

static const CK_BYTE certificate[] = {CERTIFICATE}, digest[] = {DIGEST}, signature[] = {SIGNATURE}, id[] = {7};
static CK_OBJECT_HANDLE found;
static int logged_in, wrong_pin;

static CK_RV nothing(void) { return CKR_OK; }

static CK_RV one(CK_ULONG value, CK_ULONG *list, CK_ULONG *count) {
  if (list) *list = value;
  *count = 1;
  return CKR_OK;
}

static CK_RV slots(CK_BBOOL present, CK_SLOT_ID *list, CK_ULONG *count) {
  printf("a module may print");
  fflush(stdout);
  return one(5, list, count);
}

static CK_RV mechanisms(CK_SLOT_ID slot, CK_MECHANISM_TYPE *list, CK_ULONG *count) { return one(CKM_RSA_PKCS_PSS, list, count); }

static CK_RV slot_info(CK_SLOT_ID slot, CK_SLOT_INFO *info) {
  *info = (CK_SLOT_INFO){.slotDescription = "Reader 0", .flags = CKF_HW_SLOT | CKF_REMOVABLE_DEVICE};
  return slot == 5 ? CKR_OK : CKR_SLOT_ID_INVALID;
}

static CK_RV token_info(CK_SLOT_ID slot, CK_TOKEN_INFO *info) {
  CK_FLAGS flags = CKF_LOGIN_REQUIRED | (wrong_pin ? CKF_USER_PIN_FINAL_TRY : CKF_USER_PIN_COUNT_LOW);
  *info = (CK_TOKEN_INFO){.label = "Token", .flags = flags, .ulMinPinLen = 4, .ulMaxPinLen = 8};
  return CKR_OK;
}

static CK_RV mechanism_info(CK_SLOT_ID slot, CK_MECHANISM_TYPE type, CK_MECHANISM_INFO *info) {
  info->flags = CKF_SIGN;
  return CKR_OK;
}

static CK_RV open_session(CK_SLOT_ID slot, CK_FLAGS flags, void *application, CK_NOTIFY notify, CK_SESSION_HANDLE *session) {
  *session = 9;
  return CKR_OK;
}

static CK_RV login(CK_SESSION_HANDLE session, CK_USER_TYPE user, CK_UTF8CHAR *pin, CK_ULONG length) {
  logged_in = session == 9 && length == 6 && !memcmp(pin, "123456", 6);
  wrong_pin = !logged_in;
  return logged_in ? CKR_OK : CKR_PIN_INCORRECT;
}

// An object's handle is its class.
static CK_RV find_init(CK_SESSION_HANDLE session, CK_ATTRIBUTE *wanted, CK_ULONG count) {
  found = *(CK_ULONG *)wanted[0].pValue;
  if (found != CKO_CERTIFICATE && !logged_in) found = 0;
  if (count == 2 && (wanted[1].type != CKA_ID || wanted[1].ulValueLen != 1 || memcmp(wanted[1].pValue, id, 1))) found = 0;
  return CKR_OK;
}

static CK_RV find(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE *objects, CK_ULONG room, CK_ULONG *count) {
  *count = found != 0;
  *objects = found;
  found = 0;
  return CKR_OK;
}

static CK_RV attribute(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object, CK_ATTRIBUTE *a, CK_ULONG count) {
  if (a->type != CKA_ID && a->type != CKA_VALUE) return CKR_ATTRIBUTE_TYPE_INVALID;
  a->ulValueLen = a->type == CKA_ID ? sizeof id : sizeof certificate;
  if (a->pValue) memcpy(a->pValue, a->type == CKA_ID ? id : certificate, a->ulValueLen);
  return CKR_OK;
}

static CK_RV sign_init(CK_SESSION_HANDLE session, CK_MECHANISM *m, CK_OBJECT_HANDLE key) {
  CK_RSA_PKCS_PSS_PARAMS wanted = {CKM_SHA256, CKG_MGF1_SHA256, 32};
  int right = m->mechanism == CKM_RSA_PKCS_PSS && m->ulParameterLen == sizeof wanted && !memcmp(m->pParameter, &wanted, sizeof wanted);
  return right && key == CKO_PRIVATE_KEY ? CKR_OK : CKR_MECHANISM_PARAM_INVALID;
}

static CK_RV sign(CK_SESSION_HANDLE session, CK_BYTE *data, CK_ULONG size, CK_BYTE *out, CK_ULONG *length) {
  if (size != sizeof digest || memcmp(data, digest, size) || *length < sizeof signature) return CKR_ARGUMENTS_BAD;
  memcpy(out, signature, *length = sizeof signature);
  return CKR_OK;
}

static CK_FUNCTION_LIST functions = {
    .C_Initialize = (void *)nothing, .C_Finalize = (void *)nothing, .C_CloseSession = (void *)nothing,
    .C_Logout = (void *)nothing, .C_FindObjectsFinal = (void *)nothing,
    .C_GetSlotList = slots, .C_GetSlotInfo = slot_info, .C_GetTokenInfo = token_info,
    .C_GetMechanismList = mechanisms, .C_GetMechanismInfo = mechanism_info,
    .C_OpenSession = open_session, .C_Login = login, .C_FindObjectsInit = find_init, .C_FindObjects = find,
    .C_GetAttributeValue = attribute, .C_SignInit = sign_init, .C_Sign = sign,
};

CK_RV C_GetFunctionList(CK_FUNCTION_LIST **list) {
  *list = &functions;
  return CKR_OK;
}
