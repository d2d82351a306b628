package acl

// maxWeighings is how many times exceptions may be compared with a region.
const maxWeighings = 1 << 21

// Budget bounds the work of many questions about regions together. Each costs by the exceptions of
// the subject, and whoever runs one repository can make as many of those as it likes. The zero value
// is a full budget. It is not for concurrent use.
type Budget struct{ used int }

// Spent reports whether a question has been answered with no because the budget had run out.
func (b *Budget) Spent() bool { return b.used > maxWeighings }

// On returns s with its questions about regions paid for from b. With nil, each has a budget of its own.
func (s *Subject) On(b *Budget) *Subject {
	if b == s.budget {
		return s
	}
	paying := *s
	paying.budget = b
	return &paying
}
