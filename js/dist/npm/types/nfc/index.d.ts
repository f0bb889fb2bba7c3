/// <reference types="./w3c-web-nfc" resolution-mode="require" preserve="true" />
export {};
