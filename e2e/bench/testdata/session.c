// Signs a number of digests in one session, with the first private key of the first token.
#include <p11-kit/pkcs11.h>
#include <stdlib.h>
#include <string.h>

static void must(CK_RV result) {
  if (result != CKR_OK) exit(1);
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  CK_SLOT_ID slots[8];
  CK_ULONG count = 8;
  CK_SESSION_HANDLE session;
  must(C_Initialize(NULL));
  must(C_GetSlotList(CK_TRUE, slots, &count));
  must(C_OpenSession(slots[0], CKF_SERIAL_SESSION, NULL, NULL, &session));
  must(C_Login(session, CKU_USER, (CK_UTF8CHAR *)argv[1], strlen(argv[1])));

  CK_OBJECT_CLASS class = CKO_PRIVATE_KEY;
  CK_ATTRIBUTE template = {CKA_CLASS, &class, sizeof class};
  CK_OBJECT_HANDLE key;
  must(C_FindObjectsInit(session, &template, 1));
  must(C_FindObjects(session, &key, 1, &count));
  must(C_FindObjectsFinal(session));

  CK_MECHANISM mechanism = {CKM_RSA_PKCS, NULL, 0};
  CK_BYTE digestInfo[51] = {0}, signature[256];
  for (int left = atoi(argv[2]); left > 0; left--) {
    CK_ULONG length = sizeof signature;
    must(C_SignInit(session, &mechanism, key));
    must(C_Sign(session, digestInfo, sizeof digestInfo, signature, &length));
  }
  must(C_Finalize(NULL));
}
