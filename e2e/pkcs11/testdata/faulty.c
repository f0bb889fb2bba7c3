// A module that passes its calls on to SoftHSM2, apart from the fault that -DFAULT=NAME chooses.
#include <dlfcn.h>
#include <p11-kit/pkcs11.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { CRASH, HANG, PRINT, CRASH_IN_LOGIN, HANG_IN_SIGN, WRONG_SIGNATURE, PAD, PAD_CANCELLED, FALSE_PAD, SECOND_PIN, SECOND_PIN_6982, FORGETS_PIN, THIRD_REFUSED };

static CK_FUNCTION_LIST real, ours;
static int signatures, unlocked;

#define HAS_PAD (FAULT == PAD || FAULT == PAD_CANCELLED || FAULT == FALSE_PAD)
#define HAS_SECOND_PIN (FAULT == SECOND_PIN || FAULT == SECOND_PIN_6982)
#define ALWAYS_AUTHENTICATES (HAS_SECOND_PIN || FAULT == THIRD_REFUSED)

static void crash(void) { *(volatile int *)0 = 0; }

// The test learns from the file that the module hangs, and in which process.
static void hang(void) {
  FILE *file = fopen(getenv("HANGING"), "w");
  fprintf(file, "%d\n", getpid());
  fclose(file);
  for (;;) pause();
}

static CK_RV slots(CK_BBOOL present, CK_SLOT_ID *list, CK_ULONG *count) {
  if (FAULT == CRASH) crash();
  if (FAULT == HANG) hang();
  if (FAULT == PRINT) {
    for (int i = 0; i < 10000; i++) printf("{\"a line\": %d}\nand half of one", i);
    fflush(stdout);
  }
  return real.C_GetSlotList(present, list, count);
}

static CK_RV slot_info(CK_SLOT_ID slot, CK_SLOT_INFO *info) {
  CK_RV result = real.C_GetSlotInfo(slot, info);
  if (FAULT == FALSE_PAD) strcpy((char *)info->slotDescription, "HID Global OMNIKEY 3x21 Smart Card Reader 00 00");
  return result;
}

static CK_RV attribute(CK_SESSION_HANDLE session, CK_OBJECT_HANDLE object, CK_ATTRIBUTE *a, CK_ULONG count) {
  CK_RV result = real.C_GetAttributeValue(session, object, a, count);
  if (ALWAYS_AUTHENTICATES && a->type == CKA_ALWAYS_AUTHENTICATE && a->pValue) *(CK_BBOOL *)a->pValue = CK_TRUE;
  return result;
}

// The test learns from the file which PINs the token was given.
static void record(CK_USER_TYPE user, CK_UTF8CHAR *pin, CK_ULONG length) {
  if (!getenv("LOGINS")) return;
  FILE *file = fopen(getenv("LOGINS"), "a");
  fprintf(file, "%s:%.*s\n", user == CKU_USER ? "user" : "key", (int)length, pin ? (char *)pin : "");
  fclose(file);
}

static CK_RV log_in_for_key(CK_UTF8CHAR *pin, CK_ULONG length) {
  if (FAULT == THIRD_REFUSED) return signatures < 2 ? CKR_OK : CKR_PIN_INCORRECT;
  if (length == 6 && !memcmp(pin, "second", 6)) return CKR_OK;
  return FAULT == SECOND_PIN ? CKR_PIN_INCORRECT : CKR_USER_NOT_LOGGED_IN;
}

static CK_RV token(CK_SLOT_ID slot, CK_TOKEN_INFO *info) {
  CK_RV result = real.C_GetTokenInfo(slot, info);
  if (HAS_PAD) info->flags |= CKF_PROTECTED_AUTHENTICATION_PATH;
  return result;
}

static CK_RV login(CK_SESSION_HANDLE session, CK_USER_TYPE user, CK_UTF8CHAR *pin, CK_ULONG length) {
  record(user, pin, length);
  if (user == CKU_CONTEXT_SPECIFIC) return log_in_for_key(pin, length);
  unlocked = 1;
  if (FAULT == CRASH_IN_LOGIN) crash();
  if (FAULT == PAD_CANCELLED) return CKR_FUNCTION_CANCELED;
  if (FAULT == PAD && !pin && !length) {
    pin = (CK_UTF8CHAR *)PIN;
    length = strlen(PIN);
  }
  return real.C_Login(session, user, pin, length);
}

static CK_RV sign(CK_SESSION_HANDLE session, CK_BYTE *data, CK_ULONG size, CK_BYTE *signature, CK_ULONG *length) {
  if (FAULT == HANG_IN_SIGN) hang();
  CK_RV result = real.C_Sign(session, data, size, signature, length);
  if (FAULT == FORGETS_PIN && !unlocked) return CKR_USER_NOT_LOGGED_IN;
  unlocked = 0;
  signatures++;
  if (FAULT == WRONG_SIGNATURE) *length = (CK_ULONG)-1;
  return result;
}

CK_RV C_GetFunctionList(CK_FUNCTION_LIST **list) {
  CK_C_GetFunctionList get = (CK_C_GetFunctionList)dlsym(dlopen(SOFTHSM, RTLD_NOW), "C_GetFunctionList");
  CK_RV result = get(list);
  ours = real = **list;
  ours.C_GetSlotList = slots;
  ours.C_GetTokenInfo = token;
  ours.C_GetSlotInfo = slot_info;
  ours.C_GetAttributeValue = attribute;
  ours.C_Login = login;
  ours.C_Sign = sign;
  *list = &ours;
  return result;
}
