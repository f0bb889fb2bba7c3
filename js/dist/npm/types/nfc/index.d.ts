/// <reference types="./w3c-web-nfc" preserve="true" />
export {};
