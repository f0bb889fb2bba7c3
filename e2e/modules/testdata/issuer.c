// An issuer's module. It passes its calls on to OpenSC, and adds a line to the file STARTS whenever it is started.
#include <dlfcn.h>
#include <p11-kit/pkcs11.h>
#include <stdio.h>
#include <stdlib.h>

static CK_FUNCTION_LIST real, ours;

static CK_RV initialize(void *arguments) {
  FILE *starts = fopen(STARTS, "a");
  fputs("started\n", starts);
  fclose(starts);
#ifdef CRASH
  abort();
#endif
  return real.C_Initialize(arguments);
}

CK_RV C_GetFunctionList(CK_FUNCTION_LIST **list) {
  CK_C_GetFunctionList get = (CK_C_GetFunctionList)dlsym(dlopen("opensc-pkcs11.so", RTLD_NOW), "C_GetFunctionList");
  CK_RV result = get(list);
  ours = real = **list;
  ours.C_Initialize = initialize;
  *list = &ours;
  return result;
}
