package verify

import "crypto/x509"

// Subject is who a certificate was issued to. A field that the certificate lacks is empty, and of one
// that it repeats this has the last.
type Subject struct {
	CommonName string `json:"commonName,omitempty"`
	GivenName  string `json:"givenName,omitempty"`
	Surname    string `json:"surname,omitempty"`
	// SerialNumber is the holder's number, such as PNOEE-38001085718. It is not the certificate's.
	SerialNumber       string `json:"serialNumber,omitempty"`
	Country            string `json:"country,omitempty"`
	Organization       string `json:"organization,omitempty"`
	OrganizationalUnit string `json:"organizationalUnit,omitempty"`
	Email              string `json:"email,omitempty"`
}

// SubjectOf returns the fields of a certificate's subject, among them those that pkix.Name has no name for.
func SubjectOf(certificate *x509.Certificate) (s Subject) {
	fields := map[string]*string{
		"2.5.4.3": &s.CommonName, "2.5.4.42": &s.GivenName, "2.5.4.4": &s.Surname, "2.5.4.5": &s.SerialNumber,
		"2.5.4.6": &s.Country, "2.5.4.10": &s.Organization, "2.5.4.11": &s.OrganizationalUnit, "1.2.840.113549.1.9.1": &s.Email,
	}
	for _, name := range certificate.Subject.Names {
		field := fields[name.Type.String()]
		if field != nil {
			*field, _ = name.Value.(string)
		}
	}
	return s
}
