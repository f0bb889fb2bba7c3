// The cases that both verifiers must pass. verify_test.go runs this file once for each.
import "./sign-in.js";
import "./signatures.js";
import "./revocation.js";
