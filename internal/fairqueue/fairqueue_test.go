package fairqueue

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func served(tickets ...*Ticket) (all []bool) {
	for _, ticket := range tickets {
		all = append(all, ticket.Served())
	}
	return all
}

func TestOwnersAreServedInOrder(t *testing.T) {
	var q Queue
	a, b, c, d := q.Join("a"), q.Join("b"), q.Join("c"), q.Join("d")
	assert.Equal(t, []bool{true, false, false, false}, served(a, b, c, d))
	b.Leave()
	a.Leave()
	a.Leave()
	assert.Equal(t, []bool{false, true, false}, served(b, c, d))
	c.Leave()
	assert.True(t, d.Served())
}

func TestAnOwnersTicketsShareItsTurn(t *testing.T) {
	var q Queue
	a, b1, c, b2 := q.Join("a"), q.Join("b"), q.Join("c"), q.Join("b")
	a.Leave()
	b3 := q.Join("b")
	assert.Equal(t, []bool{true, true, true, false}, served(b1, b2, b3, c))
	b1.Leave()
	b2.Leave()
	assert.False(t, c.Served())
	b3.Leave()
	assert.True(t, c.Served())
}
