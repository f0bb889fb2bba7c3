// A stand-in for ncrypt.dll, because Wine's knows no smart cards. It has the C interface of MinGW's
// own ncrypt.h; keystore_standin_test.go has the behaviour.
#define PORT_VARIABLE "NCRYPT_PORT"
#include "forward.h"
#include <ncrypt.h>

enum { ENUM_KEYS, OPEN_KEY, GET_PROPERTY, SET_PIN, SIGN_HASH };

static uint32_t size_of(LPCWSTR text) { return text ? 2 * wcslen(text) : 0; }

SECURITY_STATUS WINAPI NCryptOpenStorageProvider(NCRYPT_PROV_HANDLE *provider, LPCWSTR name, DWORD flags) {
  if (flags) return NTE_BAD_FLAGS;
  *provider = name && !wcscmp(name, MS_SMART_CARD_KEY_STORAGE_PROVIDER) ? 1 : 2;
  return 0;
}

SECURITY_STATUS WINAPI NCryptEnumKeys(NCRYPT_PROV_HANDLE provider, LPCWSTR scope, NCryptKeyName **key, PVOID *state, DWORD flags) {
  if (!*state) *state = calloc(1, sizeof(uint32_t));
  NCryptKeyName *entry = calloc(1, sizeof *entry + 512);
  entry->pszName = (WCHAR *)(entry + 1);
  message m = {ENUM_KEYS, provider, flags, (*(uint32_t *)*state)++, .size = size_of(scope)};
  SECURITY_STATUS status = forward(&m, scope, entry->pszName, 510);
  entry->dwLegacyKeySpec = m.a;
  if (status) free(entry);
  else *key = entry;
  return status;
}

SECURITY_STATUS WINAPI NCryptOpenKey(NCRYPT_PROV_HANDLE provider, NCRYPT_KEY_HANDLE *key, LPCWSTR name, DWORD spec, DWORD flags) {
  message m = {OPEN_KEY, provider, flags, spec, .size = size_of(name)};
  SECURITY_STATUS status = forward(&m, name, NULL, 0);
  *key = m.a;
  return status;
}

SECURITY_STATUS WINAPI NCryptGetProperty(NCRYPT_HANDLE key, LPCWSTR name, PBYTE value, DWORD capacity, DWORD *size, DWORD flags) {
  int wants_certificate = !wcscmp(name, NCRYPT_CERTIFICATE_PROPERTY);
  if (!wants_certificate && wcscmp(name, NCRYPT_SCARD_PIN_INFO)) return NTE_NOT_SUPPORTED;
  message m = {GET_PROPERTY, key, flags, wants_certificate};
  SECURITY_STATUS status = forward(&m, NULL, value, capacity);
  *size = m.size;
  return status;
}

SECURITY_STATUS WINAPI NCryptSetProperty(NCRYPT_HANDLE key, LPCWSTR name, PBYTE value, DWORD size, DWORD flags) {
  if (wcscmp(name, NCRYPT_PIN_PROPERTY) || size != size_of((WCHAR *)value) + 2) return NTE_INVALID_PARAMETER;
  return forward(&(message){SET_PIN, key, flags, .size = size - 2}, value, NULL, 0);
}

SECURITY_STATUS WINAPI NCryptSignHash(NCRYPT_KEY_HANDLE key, VOID *padding, PBYTE hash, DWORD hash_size, PBYTE out, DWORD capacity, DWORD *size, DWORD flags) {
  message m = {SIGN_HASH, key, flags, .size = hash_size};
  if (!padding != !(flags & (BCRYPT_PAD_PKCS1 | BCRYPT_PAD_PSS))) return NTE_INVALID_PARAMETER;
  if (padding) {
    LPCWSTR name = ((BCRYPT_PKCS1_PADDING_INFO *)padding)->pszAlgId;
    m.b = !wcscmp(name, BCRYPT_SHA256_ALGORITHM) ? 256 : !wcscmp(name, BCRYPT_SHA384_ALGORITHM) ? 384 : !wcscmp(name, BCRYPT_SHA512_ALGORITHM) ? 512 : 0;
  }
  if (flags & BCRYPT_PAD_PSS) m.c = ((BCRYPT_PSS_PADDING_INFO *)padding)->cbSalt;
  SECURITY_STATUS status = forward(&m, hash, out, capacity);
  *size = m.size;
  return status;
}

SECURITY_STATUS WINAPI NCryptFreeObject(NCRYPT_HANDLE object) { return 0; }

SECURITY_STATUS WINAPI NCryptFreeBuffer(PVOID buffer) {
  free(buffer);
  return 0;
}
