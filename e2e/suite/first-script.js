globalThis.sawAPI = "smartCard" in navigator;
