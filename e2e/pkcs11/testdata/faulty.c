// A module that passes its calls on to SoftHSM2, apart from the fault that -DFAULT=NAME chooses.
#include <dlfcn.h>
#include <p11-kit/pkcs11.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { CRASH, HANG, PRINT, CRASH_IN_LOGIN, HANG_IN_SIGN, WRONG_SIGNATURE, PAD, PAD_CANCELLED };

static CK_FUNCTION_LIST real, ours;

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

static CK_RV token(CK_SLOT_ID slot, CK_TOKEN_INFO *info) {
  CK_RV result = real.C_GetTokenInfo(slot, info);
  if (FAULT == PAD || FAULT == PAD_CANCELLED) info->flags |= CKF_PROTECTED_AUTHENTICATION_PATH;
  return result;
}

static CK_RV login(CK_SESSION_HANDLE session, CK_USER_TYPE user, CK_UTF8CHAR *pin, CK_ULONG length) {
  if (FAULT == CRASH_IN_LOGIN) crash();
  if (FAULT == PAD_CANCELLED) return CKR_FUNCTION_CANCELED;
  if (FAULT == PAD) {
    if (pin || length) return CKR_ARGUMENTS_BAD;
    pin = (CK_UTF8CHAR *)PIN;
    length = strlen(PIN);
  }
  return real.C_Login(session, user, pin, length);
}

static CK_RV sign(CK_SESSION_HANDLE session, CK_BYTE *data, CK_ULONG size, CK_BYTE *signature, CK_ULONG *length) {
  if (FAULT == HANG_IN_SIGN) hang();
  CK_RV result = real.C_Sign(session, data, size, signature, length);
  if (FAULT == WRONG_SIGNATURE) *length = (CK_ULONG)-1;
  return result;
}

CK_RV C_GetFunctionList(CK_FUNCTION_LIST **list) {
  CK_C_GetFunctionList get = (CK_C_GetFunctionList)dlsym(dlopen(SOFTHSM, RTLD_NOW), "C_GetFunctionList");
  CK_RV result = get(list);
  ours = real = **list;
  ours.C_GetSlotList = slots;
  ours.C_GetTokenInfo = token;
  ours.C_Login = login;
  ours.C_Sign = sign;
  *list = &ours;
  return result;
}
